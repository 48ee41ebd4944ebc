import { Sequence } from "behest";
import { sleep, waitFor } from "behest/waits";
import { z } from "zod";
import { command } from "../../support/commands.js";

// stored/format-3-waits.json stands for what users' servers hold, and these classes for their code.
// Neither is ever changed: a new format gets a new file.

export const FAR_OFF = new Date("2200-01-01T00:00:00Z");

class Paid extends waitFor({ output: z.object({ paidAt: z.date() }), within: FAR_OFF }) {}
class Signed extends waitFor({ output: z.object({ by: z.string() }) }) {}
class Noted extends waitFor({ output: z.object({ note: z.string() }) }) {}
class CoolOff extends sleep(FAR_OFF) {}

export class Lease extends Sequence.step(command("Draft"))
  .step(Paid)
  .each(Signed, {
    inputs: ({ parties }) => parties,
    key: ({ party }) => party,
    concurrency: 2,
    collect: "signatures",
  })
  .step(CoolOff)
  .step(command("File")) {}

export const CONTEXT = { parties: [{ party: "tenant" }, { party: "owner" }] };

export const EVENTS = [
  [Paid, { paidAt: new Date(0) }, { id: "paid" }],
  [Signed, { by: "the owner" }, { id: "first", key: "owner" }],
  [Noted, { note: "never read" }, { id: "noted" }],
  [Signed, { by: "the tenant" }, { id: "second", key: "tenant" }],
];
