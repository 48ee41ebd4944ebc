import { appendFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { readDiary } from "../commands.js";

/**
 * Writes an event to the file at `context.ledger`, then does what `context.script` lists for that
 * event's first, second or later time: hang until killed, throw, refuse, or take some milliseconds.
 */
export async function act(command, event, details = {}) {
  const { ledger, script = {} } = command.context;
  const cue = script[event]?.[entriesOf(ledger, event).length];
  appendFileSync(ledger, `${JSON.stringify({ event, ...details })}\n`);

  if (cue === "hang") await new Promise(() => {});
  if (cue === "throw") throw Object.assign(new Error(`${event} is down`), { code: "ECONNRESET" });
  if (cue === "refuse") command.fail(`${event} says no`);
  if (typeof cue === "number") await sleep(cue, undefined, { signal: command.signal });
}

export function entriesOf(ledger, event) {
  return readDiary(ledger).filter((entry) => entry.event === event);
}

/** The ids of the charges that were made and not refunded. The provider makes one for each key. */
export function standingCharges(ledger) {
  const ids = (event) => entriesOf(ledger, event).map((entry) => entry.chargeId);
  return [...new Set(ids("charge"))].filter((id) => !ids("refund").includes(id));
}
