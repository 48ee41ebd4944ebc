import { AsyncLocalStorage } from "node:async_hooks";
import { randomUUID } from "node:crypto";
import { configure, Sequence } from "behest";
import { createQueue } from "behest/queue";
import { sleep } from "behest/waits";
import { beforeEach, expect, onTestFinished, test } from "vitest";
import { command, Fails } from "../support/commands.js";
import { atomic, worldOf } from "./world.js";

/** Plain calls in a job, under `ambient`. */
export function joiningInJobs(driver, url) {
  const world = worldOf(driver, url);
  const { query, insert, notes } = world;
  beforeEach(() => configure({ ambient: new AsyncLocalStorage() }));

  const Note = command(
    "Note",
    async ({ context, services }) => {
      await insert(services.db, context.text);
      context.written = context.text;
    },
    {},
    {
      rollback({ databaseUndone }) {
        const undo = `delete from notes where text = '${this.context.written}'`;
        return databaseUndone || query(undo, this.services.db);
      },
    },
  );

  function queueOf(...commands) {
    const queue = createQueue({ name: randomUUID(), url: url(), commands: [...commands, Note] });
    onTestFinished(() => queue.close());
    return queue;
  }

  test("jobs side by side keep to their own transactions, wherever the worker was started", async () => {
    const Job = atomic(async (self) => {
      await Note.run({ text: `job ${self.input.n}` });
      if (self.input.n % 2) self.fail();
    });
    const queue = queueOf(Job);
    const starter = await command("Starts", async () => {
      queue.work({ concurrency: 4 });
      const jobs = await Promise.all([1, 2, 3, 4].map((n) => queue.enqueue(Job, { n })));
      return Promise.all(jobs.map(async (job) => (await job.outcome()).status));
    }).call();
    expect([starter.result, starter.children, await notes()]).toEqual([
      ["failure", "success", "failure", "success"],
      [],
      ["job 2", "job 4"],
    ]);
  });

  test("after a wait, a call is undone on the data that it was given", async () => {
    class Pause extends sleep({ days: 1 }) {}
    const Calls = command("Calls", async () => [
      await Note.run({ text: "a" }),
      await Note.run({ text: "b" }),
    ]);
    class Flow extends Sequence.step(Calls).step(Pause).step(Fails) {}
    const queue = queueOf(Flow);
    queue.work();
    const job = await queue.enqueue(Flow, {});
    expect([(await job.settled()).wait?.name, await notes()]).toEqual(["Pause", ["a", "b"]]);
    await job.wake();
    const { reason, context } = await job.outcome();
    expect([reason, context, await notes()]).toEqual(["no", {}, []]);
  });
}
