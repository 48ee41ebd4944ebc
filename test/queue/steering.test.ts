import { once } from "node:events";
import { Sequence } from "behest";
import { describe, expect, test } from "vitest";
import { sleep } from "../support/commands.js";
import { onEachBackEnd, until } from "./back-ends.js";
import { B, Echo, Flat, Patient, readDiary } from "./commands.js";

class Hasty extends Sequence.step(B.with({ timeout: 1000 })) {}

const CANCELLED = { status: "error", reason: expect.stringContaining("AbortError") };
const idsOf = async (queue, state, options) =>
  (await queue.jobs({ state, ...options })).map(({ id }) => id);
const untilState = (job, state) => until(async () => (await job.status()).state === state);

onEachBackEnd((open) => {
  describe.concurrent("status and lists", () => {
    test("status and BullMQ's progress follow a job", async () => {
      const { queue, diary, events, release, raw } = open();
      const stored = raw();
      const progress = async () => (await stored.getJob("job-x")).progress.finishedSteps;
      const job = await queue.enqueue(Flat, { diary, hold: "C" }, { id: "x" });
      expect(await job.status()).toEqual({ state: "waiting", command: "Flat", finishedSteps: 0 });

      queue.work();
      await until(() => events() === "A B C");
      expect(await job.status()).toMatchObject({ state: "running", finishedSteps: 2 });
      await until(async () => (await progress()) === 2);
      expect(await idsOf(queue, "running")).toEqual(["x"]);

      release();
      await job.outcome();
      expect(await job.status()).toMatchObject({ state: "finished", finishedSteps: 3 });
      await until(async () => (await progress()) === 3);
    });

    test("jobs are listed newest first, whatever their priority or delay, in pages", async () => {
      const { queue } = open();
      const ids = Array.from({ length: 130 }, (_, at) => `é:${at}`);
      for (const [at, id] of ids.entries())
        await queue.enqueue(Echo, {}, { id, priority: at % 9 === 0 ? 1 + (at % 4) : 0 });
      for (const delay of [2e6, 3e6, 1e6]) await queue.enqueue(Echo, {}, { id: `${delay}`, delay });

      ids.reverse();
      expect(await idsOf(queue, "waiting")).toEqual(ids.slice(0, 100));
      expect(await idsOf(queue, "waiting", { offset: 120, limit: 7 })).toEqual(ids.slice(120, 127));
      expect(await idsOf(queue, "waiting", { offset: 130 })).toEqual([]);
      expect(await idsOf(queue, "delayed")).toEqual(["1000000", "3000000", "2000000"]);
      const [job] = await queue.jobs({ state: "delayed" });
      expect((await job.status()).state).toBe("delayed");
    });

    test("jobs that have ended are finished, stuck or refused", async () => {
      const { queue, diary, startWorker, raw } = open();
      startWorker({ lockDuration: 20_000 });
      for (const [id, context] of Object.entries({
        success: {},
        error: { throws: { C: 99 } },
        stuck: { failAt: "C", throws: { "-B": 99 } },
        failure: { failAt: "A" },
      })) {
        await (await queue.enqueue(Flat, { diary, ...context }, { id })).outcome();
      }
      const stored = raw();
      await stored.add("Other", {}, { jobId: "job-foreign" });
      await untilState(await queue.job("foreign"), "refused");

      expect(await idsOf(queue, "finished")).toEqual(["failure", "error", "success"]);
      expect(await idsOf(queue, "stuck")).toEqual(["stuck"]);
      expect(await idsOf(queue, "refused")).toEqual(["foreign"]);
      const failed = (await stored.getFailed()).map(({ id }) => id);
      expect(failed).toEqual(["job-foreign", "job-stuck", "job-error"]);
    });
  });

  describe.concurrent("cancel", () => {
    test.each([
      ["waiting", {}],
      ["delayed", { delay: 1e7 }],
    ])("a %s job runs nothing, and does not wait for its turn", async (_, options) => {
      const { queue, diary, events } = open();
      await queue.enqueue(Flat, { diary, hold: "A" });
      const job = await queue.enqueue(Flat, { diary: `${diary}-cancelled` }, options);
      expect(await job.cancel()).toBe(true);
      queue.work();
      expect(await job.outcome()).toMatchObject(CANCELLED);
      await until(() => events() === "A");
      expect([readDiary(`${diary}-cancelled`), await job.cancel()]).toEqual([[], false]);
    });

    test("a running job in another process is aborted, and rolled back", async () => {
      const { queue, diary, events, startWorker } = open();
      startWorker({ lockDuration: 60_000 });
      const job = await queue.enqueue(Flat, { diary, heed: "C" });
      await until(() => events() === "A B C");
      expect(await job.cancel()).toBe(true);
      expect(await job.outcome()).toMatchObject(CANCELLED);
      expect(events()).toBe("A B C -B -A");
    });

    test("a step that ignores its signal is awaited, and undone", async () => {
      const { queue, diary, events, release } = open();
      queue.work();
      const job = await queue.enqueue(Flat, { diary, hold: "B" });
      await until(() => events() === "A B");
      expect(await job.cancel()).toBe(true);
      release();
      expect(await job.outcome()).toMatchObject(CANCELLED);
      expect(events()).toBe("A B -B -A");
    });

    test("a job whose worker has died is rolled back by the next, with the step that was cut off", async () => {
      const { queue, diary, events, startWorker } = open();
      const job = await queue.enqueue(Flat, { diary, die: { C: 1 } });
      await once(startWorker(), "exit");
      expect(await job.cancel()).toBe(true);
      queue.work({ lockDuration: 3000 });
      expect(await job.outcome()).toMatchObject(CANCELLED);
      expect(events()).toBe("A B C C -C -B -A");
    });

    test("a job that is parked for a retry is rolled back at once", async () => {
      const { queue, diary, events } = open();
      queue.work();
      const job = await queue.enqueue(Patient, { diary, pause: 1e7, throws: { B: 9 } });
      await untilState(job, "delayed");
      expect(await job.cancel()).toBe(true);
      expect(await job.outcome()).toMatchObject(CANCELLED);
      expect(events()).toBe("A B -A");
    });

    test("its answer agrees with the outcome, however close the race", async () => {
      const { queue, diary } = open();
      queue.work({ concurrency: 4 });
      for (let at = 0; at < 30; at++) {
        const job = await queue.enqueue(Flat, { diary });
        await sleep(at % 10);
        const cancelled = await job.cancel();
        expect((await job.outcome()).status).toBe(cancelled ? "error" : "success");
      }
    });
  });

  describe.concurrent("retry", () => {
    test.each([
      ["job.retry()", (job) => job.retry()],
      ["BullMQ's retry", async (_, stored) => (await stored.getJob("job-x")).retry()],
    ])("a stuck job shows why, and %s runs only the undos that are left", async (_, retry) => {
      const { queue, diary, events, entries, startWorker, raw } = open();
      startWorker({ lockDuration: 20_000 });
      const stored = raw();
      const job = await queue.enqueue(
        Flat,
        { diary, failAt: "C", throws: { "-B": 2 } },
        { id: "x" },
      );
      expect(await job.outcome()).toMatchObject({
        reason: "C says no",
        suppressedErrors: [{ command: "B", phase: "rollback" }],
      });
      const { failedReason, stacktrace } = await stored.getJob("job-x");
      expect(failedReason).toMatch("-B is down");
      expect(stacktrace[0]).toMatch(/at .*rollback/);
      expect([(await job.status()).state, await job.cancel()]).toEqual(["stuck", false]);

      await retry(job, stored);
      await job.outcome();
      expect((await job.status()).state).toBe("stuck");
      await retry(job, stored);
      expect(await job.outcome()).toMatchObject({ reason: "C says no", suppressedErrors: [] });
      expect([(await job.status()).state, events()]).toEqual(["finished", "A B C -B -A -B -B"]);
      const keys = entries().flatMap(({ event, key }) => (event.endsWith("B") ? [key] : []));
      expect(new Set(keys).size).toBe(1);
    });

    test("a job that ended error starts anew, with new keys only for what was undone", async () => {
      const { queue, diary, events, entries, raw } = open();
      queue.work();
      const job = await queue.enqueue(Flat, { diary, throws: { B: 1 } }, { id: "x" });
      expect((await job.outcome()).status).toBe("error");
      const { failedReason, stacktrace } = await raw().getJob("job-x");
      expect([failedReason, stacktrace[0]]).toEqual([
        expect.stringContaining("B is down"),
        expect.stringContaining("commands.ts"),
      ]);

      await job.retry();
      expect([(await job.outcome()).status, events()]).toEqual(["success", "A B -A A B C"]);
      const [a, b, , nextA, nextB] = entries().map(({ key }) => key);
      expect(nextA).not.toBe(a);
      expect(nextB).toBe(b);
    });

    test("a step that was undone after its job had timed out gets a new key too", async () => {
      const { queue, diary, events, entries, release, log } = open({ commands: [Hasty] });
      queue.work();
      const job = await queue.enqueue(Hasty, { diary, hold: "B" }, { id: "x" });
      expect((await job.outcome()).reason).toMatch("timed out");
      const lines = (await log("x")).length;
      release();
      await until(async () => (await log("x")).length === lines + 2);
      expect((await job.status()).state).toBe("finished");

      await job.retry();
      expect([(await job.outcome()).status, events()]).toEqual(["success", "B -B B"]);
      expect(entries()[2].key).not.toBe(entries()[0].key);
    });

    test("a cancelled job can be retried, and cancelled again", async () => {
      const { queue, connect, diary, events } = open();
      const job = await queue.enqueue(Flat, { diary });
      for (let round = 0; round < 2; round++) {
        expect(await job.cancel()).toBe(true);
        const worker = connect();
        worker.work();
        expect(await job.outcome()).toMatchObject(CANCELLED);
        await worker.close();
        await job.retry();
      }
      queue.work();
      expect([(await job.outcome()).status, events()]).toEqual(["success", "A B C"]);
    });

    test("any other job is left as it is", async () => {
      const { queue, diary } = open();
      const job = await queue.enqueue(Flat, { diary, failAt: "A" });
      await expect(job.retry()).rejects.toThrow("cannot be retried: it is waiting");
      queue.work();
      await job.outcome();
      await expect(job.retry()).rejects.toThrow("cannot be retried: it ended failure");
    });
  });

  describe.concurrent("schedules", () => {
    test("each run has its own keys and can be found, until the schedule is ended", async () => {
      const { queue, diary, entries } = open();
      await queue.schedule("a:b", Flat, { diary }, { every: 200 });
      queue.work();
      await until(async () => (await queue.jobs({ state: "finished" })).length >= 3);
      expect([await queue.unschedule("a:b"), await queue.unschedule("a:b")]).toEqual([true, false]);

      const keys = entries().map(({ key }) => key);
      expect(new Set(keys).size).toBe(keys.length);
      const [{ id }] = await queue.jobs({ state: "finished" });
      expect((await (await queue.job(id)).outcome()).context.C).toBe("by C");
      await until(async () => (await queue.jobs({ state: "delayed" })).length === 0);
    });

    test("a run keeps its keys through a crash", async () => {
      const { queue, diary, entries, events, keepWorker } = open();
      await queue.schedule("x", Flat, { diary, die: { B: 1 } }, { every: 1e9 });
      keepWorker();
      await until(() => events() === "A B B C");
      expect(entries()[2].key).toBe(entries()[1].key);
    });

    test("an id given again replaces its schedule, which keeps to its time zone", async () => {
      const { queue, raw } = open();
      await queue.schedule("x", Echo, { value: 1 }, { cron: "0 0 1 1 *" });
      await queue.schedule("x", Echo, { value: 2 }, { cron: "0 9 1 7 *", timeZone: "Asia/Tokyo" });
      const stored = raw();
      const [{ next }, ...others] = await stored.getJobSchedulers();
      expect([new Date(next).toISOString().slice(4), others]).toEqual(["-07-01T00:00:00.000Z", []]);

      const [job, ...more] = await queue.jobs({ state: "delayed" });
      await (await stored.getJob(job.id)).promote();
      queue.work();
      expect([(await job.outcome()).result, more]).toEqual([2, []]);
    });
  });
});
