import { once } from "node:events";
import { describe, expect, test } from "vitest";
import { command, sleep } from "../support/commands.js";
import { onEachBackEnd, until } from "./back-ends.js";
import { AwaitsEcho, Echo, Flat, Patient } from "./commands.js";
import { startProxy } from "./proxy.js";

const untilState = (job, state) => until(async () => (await job.status()).state === state);

onEachBackEnd((open) => {
  describe.concurrent("a worker that cannot run a job", () => {
    test("leaves it to one that can, and says so once", async () => {
      const { queue, connect, errors, raw } = open();
      connect({ commands: [] }).work({ concurrency: 5 });
      const jobs = await Promise.all(
        Array.from({ length: 20 }, (_, value) => queue.enqueue(Echo, { value })),
      );
      await untilState(jobs.at(-1), "delayed");
      queue.work({ concurrency: 5 });
      for (const [at, job] of jobs.entries()) expect((await job.outcome()).result).toBe(at);
      expect(await raw().getFailedCount()).toBe(0);
      expect(errors).toEqual([expect.stringMatching(/to other workers: Echo is not among/)]);
    });

    test("leaves it to one that is farther from the server, too", async () => {
      const { server, queue, connect } = open();
      const far = connect({ url: (await startProxy(server.url, { lag: 10 })).url });
      await far.job("none");
      connect({ commands: [] }).work({ refuseAfter: 60_000 });
      const job = await queue.enqueue(Echo, { value: 1 });
      await untilState(job, "delayed");
      far.work();
      expect((await job.outcome()).result).toBe(1);
    });

    test("refuses it after refuseAfter, and for as long again after a retry", async () => {
      const { queue, connect } = open();
      const old = connect({ commands: [] });
      old.work({ refuseAfter: 1200 });
      const job = await queue.enqueue(Echo, { value: 1 });
      for (let round = 0; round < 2; round++) {
        const from = Date.now();
        if (round > 0) await job.retry();
        await expect(job.outcome()).rejects.toThrow("was refused, and is kept: Echo is not among");
        expect(Date.now() - from).toBeGreaterThan(1000);
      }
      await old.close();
      queue.work();
      await job.retry();
      expect((await job.outcome()).result).toBe(1);
    });

    test("leaves a newer format to others too", async () => {
      const { queue, raw } = open();
      await raw().add("Echo", { format: 99 }, { jobId: "job-x" });
      queue.work();
      await untilState(await queue.job("x"), "delayed");
    });
  });

  describe.concurrent("closing", () => {
    test("a hand-over stops at the next checkpoint, goes first, and is no crash", async () => {
      const { queue, connect, diary, events, release } = open();
      const first = connect();
      first.work();
      const job = await queue.enqueue(Flat, { diary, hold: "B" });
      await until(() => events() === "A B");
      await queue.enqueue(Flat, { diary });
      const closed = first.close({ handOver: true });
      release();
      await closed;
      expect(await job.status()).toMatchObject({ state: "waiting", finishedSteps: 2 });

      queue.work({ maxCrashes: 1 });
      expect((await job.outcome()).status).toBe("success");
      await until(() => events().length >= 11);
      expect(events()).toBe("A B C A B C");
    });

    test("workers that are killed while they close do not count against the job", async () => {
      const { queue, diary, events, release, startWorker, log } = open();
      const job = await queue.enqueue(Flat, { diary, hold: "B" }, { id: "x" });
      for (let deploys = 1; deploys <= 2; deploys++) {
        const worker = startWorker({ maxCrashes: 1, lockDuration: 2000 });
        await until(() => events() === `A${" B".repeat(deploys)}`);
        worker.kill("SIGTERM");
        await until(async () => (await log("x")).at(-1).includes("closing"));
        worker.kill("SIGKILL");
      }
      release();
      queue.work({ maxCrashes: 1, lockDuration: 3000 });
      expect([(await job.outcome()).status, events()]).toEqual(["success", "A B B B C"]);
    });

    test("a job that awaits another is given to the next worker, with nothing undone", async () => {
      const { queue, connect, diary, events, startWorker } = open();
      const job = await queue.enqueue(AwaitsEcho, { diary });
      const worker = startWorker({ lockDuration: 20_000 });
      const isWaiting = async () => (await queue.jobs({ state: "waiting" })).length === 1;
      await untilState(job, "running");
      await until(isWaiting);
      worker.kill("SIGTERM");
      expect(await once(worker, "exit")).toEqual([0, null]);
      expect((await job.status()).state).toBe("waiting");

      // Again in a process that has used the queue before.
      const next = connect();
      next.work({ services: { queue: next } });
      await untilState(job, "running");
      await next.close();

      queue.work({ concurrency: 2, maxCrashes: 1, services: { queue } });
      expect([(await job.outcome()).result, events()]).toEqual([7, ""]);
      expect(await queue.jobs({ state: "finished" })).toHaveLength(2);
    });

    test("a wait outside any job does not cut a running one short", async () => {
      const { queue, diary, events, release } = open();
      queue.work();
      const running = (await queue.enqueue(Flat, { diary, hold: "B" })).outcome();
      await until(() => events() === "A B");
      const waiting = (await queue.enqueue(Echo)).outcome().catch((error) => error.message);
      const closed = queue.close();
      await sleep(1800);
      release();
      await closed;
      expect((await running).status).toBe("success");
      expect(await waiting).toMatch("had not ended");
    });

    test("a long delay before a retry frees the worker, and the attempts are counted on", async () => {
      const { queue, connect, diary, events } = open();
      const job = await queue.enqueue(Patient, { diary, pause: 4000, throws: { B: 99 } });
      const first = connect();
      first.work({ lockDuration: 3000 });
      await (await queue.enqueue(Echo)).outcome();
      await first.close();
      expect([(await job.status()).state, events()]).toEqual(["delayed", "A B"]);

      queue.work({ lockDuration: 3000, maxCrashes: 1 });
      expect([(await job.outcome()).status, events()]).toEqual(["error", "A B B B -A"]);
    });
  });

  describe.concurrent("a takeover", () => {
    test("works with an odd lockDuration, and does not wait behind the backlog", async () => {
      const Slow = command("Slow", () => sleep(250));
      const { queue, diary, startWorker } = open({ commands: [Flat, Slow] });
      const job = await queue.enqueue(Flat, { diary, die: { B: 1 } });
      await once(startWorker({ lockDuration: 1001 }), "exit");
      await Promise.all(Array.from({ length: 100 }, () => queue.enqueue(Slow)));
      queue.work({ lockDuration: 2001 });
      expect((await job.outcome()).status).toBe("success");
      expect(await queue.jobs({ state: "waiting", limit: 1 })).toHaveLength(1);
    });

    test("ignores a record that a frozen worker writes after the next turn has begun", async () => {
      const { queue, diary, events, startWorker, raw, log } = open();
      const job = await queue.enqueue(Flat, { diary, die: { B: 2 } }, { id: "x" });
      await once(startWorker(), "exit");
      const last = (await log("x")).findLast((line) => line.includes('"is":"record"'));
      const { index, ...entry } = JSON.parse(last.split("\t")[0]);
      await once(startWorker(), "exit");

      const stored = raw();
      await stored.addJobLog("job-x", `${JSON.stringify({ ...entry, index: index + 1 })}\tlate`);
      await stored.addJobLog("job-x", "a note from an operator");
      queue.work({ lockDuration: 3000 });
      expect([(await job.outcome()).status, events()]).toEqual(["success", "A B B B C"]);
    });
  });

  describe.concurrent("a job of format 1", () => {
    const formatOne = (context) => ({
      format: 1,
      command: "Flat",
      cmdId: "01a28b7a-2bd6-75c0-830e-1887bf676854",
      payload: JSON.stringify(context),
    });

    test.each([
      ["success", {}],
      ["error", { throws: { B: 1 } }],
    ])("that ends %s is completed in the form that its producer reads", async (status, context) => {
      const { queue, diary, raw } = open();
      const stored = raw();
      await stored.add("Flat", formatOne({ diary, ...context }), { jobId: "job-x" });
      queue.work();
      expect((await (await queue.job("x")).outcome()).status).toBe(status);
      const { data, returnvalue } = await stored.getJob("job-x");
      expect([returnvalue.format, JSON.parse(returnvalue.outcome).status]).toEqual([1, status]);
      // So that a worker which cannot see its records leaves it alone.
      expect(data.format).toBe(2);
      expect(data.command).toBe("Flat (continued in format 3)");
    });
  });
});
