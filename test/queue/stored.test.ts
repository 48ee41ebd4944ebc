import { readFileSync } from "node:fs";
import { Sequence } from "behest";
import { expect, test } from "vitest";
import { z } from "zod";
import { command } from "../support/commands.js";
import { onEachBackEnd } from "./back-ends.js";

// The files under stored/ stand for what users' servers hold, and these classes for their code.
// Neither is ever changed: a new format gets a new file.

const events = [];

const step = (name) =>
  command(
    name,
    (self) => {
      events.push([name, self.idempotencyKey, { ...self.context }]);
      self.context[name] = self.input.when;
      if (name === "Last") self.fail("no", { metadata: { code: 7 } });
      return name;
    },
    { input: z.object({ when: z.unknown() }) },
    {
      rollback() {
        events.push([`-${name}`, this.input, this.result, { ...this.context }]);
      },
    },
  );

class Inner extends Sequence.with({
  input: z.object({ size: z.number().default(1) }),
  retry: { attempts: 2 },
})
  .parallel([step("Left"), step("Right")], { concurrency: 1 })
  .step(step("Held"), { if: () => false }) {}

class Outer extends Sequence.step(step("First"), { if: () => true })
  .step(Inner)
  .step(step("Last")) {}

const { runs } = JSON.parse(readFileSync(new URL("stored/format-1.json", import.meta.url), "utf8"));
const WHENS = { plain: "today", encoded: new Date(0) };

onEachBackEnd((open) => {
  test.each(Object.keys(WHENS))(
    "the %s jobs of format 1 go on from where they stood",
    async (kind) => {
      const { queue, raw } = open({ commands: [Outer] });
      const stored = raw();
      queue.work();
      const finish = async (job) => ({
        ...(await job.outcome()),
        runtime: 0,
        events: events.splice(0),
      });
      const resume = async (data, id) => {
        await stored.add(data.command, data, { jobId: `job-${id}` });
        return finish(await queue.job(`${id}`));
      };

      const [{ data: enqueued }, ...checkpoints] = runs[kind].saves;
      const whole = await resume(enqueued, "enqueued");
      const when = WHENS[kind];
      expect(whole).toMatchObject({
        reason: "no",
        metadata: { code: 7 },
        context: { when, First: when, Left: when, Right: when },
      });
      expect(whole.events.map(([name]) => name).join(" ")).toBe(
        "First Left Right Last -Right -Left -First",
      );
      for (const [id, { data, at }] of checkpoints.entries()) {
        expect(await resume(data, id)).toEqual({ ...whole, events: whole.events.slice(at) });
      }
    },
  );

  test.each(Object.keys(WHENS))("the %s outcome of format 1 is read", async (kind) => {
    const { queue, raw, rawWorker } = open({ commands: [Outer] });
    await raw().add("Outer", {}, { jobId: "job-done" });
    rawWorker(async () => runs[kind].returned);
    expect(await (await queue.job("done")).outcome()).toMatchObject({
      command: "Outer",
      status: "failure",
      reason: "no",
      context: { First: WHENS[kind] },
    });
  });

  test("a job of format 1 tells its finished steps before any worker has taken it", async () => {
    const { queue, raw } = open({ commands: [Outer] });
    const { data } = runs.plain.saves.find(({ at }) => at === 3);
    await raw().add(data.command, data, { jobId: "job-x" });
    expect((await (await queue.job("x")).status()).finishedSteps).toBe(3);
  });
});
