import { Sequence } from "behest";
import { createQueue } from "behest/queue";
import pg from "pg";
import { expect, onTestFinished, test } from "vitest";
import { command } from "../support/commands.js";
import { startPostgres } from "../support/postgres.js";
import { until } from "./back-ends.js";

test("jobs that log at one moment each keep their own records, and a locked one holds up no other", async () => {
  const server = await startPostgres();
  const db = new pg.Client(server.url);
  let release;
  const released = new Promise((resolve) => {
    release = resolve;
  });
  const [waiting, done] = [[], []];
  const Meet = command("Meet", ({ context }) => waiting.push(context.n) && released);
  const Note = command("Note", ({ context }) => void done.push(context.n));
  class Flow extends Sequence.step(Meet).step(Note) {}
  const queue = createQueue({ name: "busy", url: server.url, commands: [Flow] });
  onTestFinished(async () => {
    await db.end();
    await queue.close();
    await server.stop();
  });
  queue.work({ concurrency: 10 });
  const numbers = [...Array(10).keys()];
  const jobs = await Promise.all(numbers.map((n) => queue.enqueue(Flow, { n }, { id: `n${n}` })));
  await until(() => waiting.length === 10);

  await db.connect();
  await db.query("begin; select from bullmq.job where id = 'job-n0' for update");
  release();
  await until(() => done.length === 9);
  expect(done).not.toContain(0);
  await db.query("commit");

  const outcomes = await Promise.all(jobs.map((job) => job.outcome()));
  expect(outcomes.map(({ context }) => context.n)).toEqual(numbers);
  expect(done.toSorted()).toEqual(numbers);
});
