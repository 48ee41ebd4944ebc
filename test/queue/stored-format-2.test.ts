import { readFileSync } from "node:fs";
import { Sequence } from "behest";
import { beforeEach, expect, test } from "vitest";
import { z } from "zod";
import { command, suppressed } from "../support/commands.js";
import { onEachBackEnd } from "./back-ends.js";
import { plant } from "./planting.js";

// The file under stored/ stands for what users' servers hold, and these classes for their code.
// Neither is ever changed: a new format gets a new file.

const events = [];
let refundsWork;

const step = (name, body = () => {}, options = {}) =>
  command(
    name,
    (self) => {
      events.push([name, self.idempotencyKey, self.attempt, { ...self.context }]);
      body(self);
      self.context[name] = self.context.sku ?? self.context.when;
      return name;
    },
    options,
    {
      rollback() {
        events.push([`-${name}`, this.idempotencyKey, { ...this.input }, { ...this.output }]);
        if (name === "First" && !refundsWork) throw new Error("no refunds today");
      },
    },
  );

const Blips = step("Blips", (self) => self.parent.attempt === 1 && self.error("blip"));
// The sample was parked between its attempts.
const Busy = step("Busy", (self) => self.attempt === 1 && self.error("busy"), {
  retry: { attempts: 2, delay: 0 },
});
const Last = step("Last", (self) => self.fail("no", { metadata: { code: 7 } }), {
  failures: { no: z.object({ code: z.number() }) },
});

class Inner extends Sequence.with({
  input: z.object({ size: z.number().default(1) }),
  retry: { attempts: 2, delay: 0 },
})
  .parallel([step("Left"), step("Right")], { concurrency: 1 })
  .step(Blips) {}

class Outer extends Sequence.step(step("First"), { if: () => true, output: { First: "renamed" } })
  .step(Inner)
  .each(step("Line"), { inputs: ({ lines }) => lines, collect: "held" })
  .compute(({ seen, held }) => void seen.set("held", held))
  .choose(() => "busy", { idle: null, busy: Busy })
  .step(Last) {}

const CONTEXT = {
  when: new Date(0),
  lines: [{ sku: "a" }, { sku: 2n }],
  seen: new Map([["gaps", [undefined, -0, new Set([Object.create(null)])]]]),
  long: ["x".repeat(200), ...Array(40).keys()],
};

const EVENTS =
  "First Left Right Blips -Right -Left Left Right Blips Line Line Busy Busy Last " +
  "-Busy -Line -Line -Blips -Right -Left -First";

const SAMPLE = new URL("stored/format-2.json", import.meta.url);

onEachBackEnd((open) => {
  beforeEach(() => {
    suppressed();
    refundsWork = false;
  });

  test("the jobs of format 2 go on from where they stood, and a stuck one can be mended", async () => {
    const { data, lines } = JSON.parse(readFileSync(SAMPLE, "utf8"));
    const { queue, raw } = open({ commands: [Outer] });
    const stored = raw();
    queue.work();
    const resume = async (length) => {
      await plant(stored, `${length}`, data, lines.slice(0, length));
      const outcome = await (await queue.job(`${length}`)).outcome();
      // A step that was parked starts again, under a new index.
      return { ...outcome, runtime: 0, causedBy: 0, thrownBy: 0, events: events.splice(0) };
    };

    const whole = await resume(0);
    expect(whole).toMatchObject({
      reason: "no",
      metadata: { code: 7 },
      context: { long: CONTEXT.long, renamed: CONTEXT.when, held: [{ Line: "a" }, { Line: 2n }] },
      suppressedErrors: [{ command: "First", phase: "rollback" }],
    });
    expect(whole.events.map(([name]) => name).join(" ")).toBe(EVENTS);
    expect(whole.events[6][1]).toBe(`${data.cmdId}/2/1.1~1`);

    for (const [number, { at, line }] of lines.slice(0, -1).entries()) {
      expect(await resume(number + 1), line).toEqual({ ...whole, events: whole.events.slice(at) });
    }

    // A job that is waiting, and whose log has ended, has been retried.
    refundsWork = true;
    expect(await resume(lines.length)).toEqual({
      ...whole,
      suppressedErrors: [],
      events: whole.events.slice(-1),
    });
  });
});
