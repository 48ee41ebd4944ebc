import { configure, Sequence } from "behest";
import { afterEach, expect, test, vi } from "vitest";
import { command, logged } from "../support/commands.js";
import { bullmq, onEachBackEnd, until } from "./back-ends.js";

const DELAY = 100_000;

/** A flow whose second step parks its job for each of `parks` tries. */
function parking(parks) {
  const { log, step } = logged();
  const tries = [];
  const retry = { attempts: parks + 1, delay: () => DELAY, maxDelay: DELAY };
  const poll = (self) => tries.push(self.attempt) <= parks && self.error("not yet");
  // So many records that the run is worth keeping.
  const Long = Sequence.each(command("Item"), { inputs: () => Array(40).fill({}) });
  class Flow extends Long.step(step("A")).step(step("Poll", poll, { retry })) {}
  return { Flow, log, tries };
}

onEachBackEnd((open) => {
  afterEach(() => vi.restoreAllMocks());

  async function start(parks) {
    const made = parking(parks);
    const opened = open({ commands: [made.Flow] });
    const stored = opened.raw();
    const job = await opened.queue.enqueue(made.Flow, {}, { id: "x" });
    const parked = (count) =>
      until(async () => made.tries.length === count && (await job.status()).state === "delayed");
    const { now } = Date;
    let skipped = 0;
    vi.spyOn(Date, "now").mockImplementation(() => now() + skipped);
    const wake = async () => {
      const parkedJob = await stored.getJob("job-x");
      // On PostgreSQL, BullMQ's promote() would put back a job that a worker is just taking.
      await stored.pause();
      skipped += DELAY;
      // A worker may have seen first that it is due.
      await parkedJob.promote().catch(() => undefined);
      await stored.resume();
    };
    return { ...opened, ...made, job, parked, wake };
  }

  test("a worker that takes its parked job again reads none of its log again", async () => {
    const { queue, job, tries, parked, wake } = await start(5);
    const { getJobLogs } = bullmq.Queue.prototype;
    const read = [];
    vi.spyOn(bullmq.Queue.prototype, "getJobLogs").mockImplementation(async function (...given) {
      const answer = await getJobLogs.apply(this, given);
      // status() and outcome() read from the end.
      if (given[3] !== false) read.push(...answer.logs.filter((line) => line.includes("Item")));
      return answer;
    });
    queue.work();
    for (let count = 1; count <= 5; count++) await parked(count).then(wake);
    expect([(await job.outcome()).status, tries, read]).toEqual([
      "success",
      [1, 2, 3, 4, 5, 6],
      [],
    ]);
  });

  test("a kept run is rolled back when its job is cancelled", async () => {
    const { queue, job, log, tries, parked } = await start(1);
    queue.work();
    await parked(1);
    expect(await job.cancel()).toBe(true);
    expect([(await job.outcome()).status, log, tries]).toEqual(["error", ["A", "-A"], [1]]);
  });

  test("a kept run is not used once another worker has had the job", async () => {
    const { Flow, connect, job, tries, parked, wake } = await start(2);
    const frees = [];
    const Blocks = command("Blocks", () => new Promise((resolve) => frees.push(resolve)));
    const first = connect({ commands: [Flow, Blocks] });
    first.work();
    await parked(1);
    await first.enqueue(Blocks);
    await until(() => frees.length > 0);

    const second = connect();
    second.work();
    await wake();
    await parked(2);
    await second.close();
    frees[0]();
    await wake();
    expect([(await job.outcome()).status, tries]).toEqual(["success", [1, 2, 3]]);
  });

  test("close() unwinds a kept run, which its middleware sees as a noop", async () => {
    const { Flow, queue, parked } = await start(1);
    const seen = [];
    const note = async (self, next) => {
      await next();
      if (self instanceof Flow) seen.push(self.status);
    };
    configure({ use: [note] });
    queue.work();
    await parked(1);
    expect(seen).toEqual([]);
    await queue.close();
    expect(seen).toEqual(["noop"]);
  });
});
