import { once } from "node:events";
import { readFileSync } from "node:fs";
import { configure, InvalidFault, Sequence } from "behest";
import { waitFor } from "behest/waits";
import { beforeAll, beforeEach, expect, test } from "vitest";
import { z } from "zod";
import { MOST_UNTAKEN } from "../../src/queue/stored/inbox.js";
import { lineOf } from "../../src/queue/stored/log.js";
import { forkerOf } from "../support/bundles.js";
import { command, sleep } from "../support/commands.js";
import { afterwards, bullmq, onEachBackEnd, until } from "./back-ends.js";
import { A, B } from "./commands.js";
import { plant } from "./planting.js";
import {
  Approval,
  Approved,
  CoolOff,
  commands,
  Instalments,
  Order,
  Paid,
  Trial,
} from "./sending/flows.js";
import * as sample from "./sending/sample.js";

const PAYMENT = { paymentId: "p" };

let forkMortal;
beforeAll(async () => {
  forkMortal = await forkerOf("test/queue/sending/mortal.ts");
});

/** By a queue's name and a method of BullMQ's: what runs in its place, and is given the real one. */
const interceptors = new Map();
for (const [{ prototype }, method] of [
  [bullmq.Job, "log"],
  [bullmq.Job, "moveToDelayed"],
  [bullmq.Queue, "addJobLog"],
  [bullmq.Queue, "getJobLogs"],
]) {
  const real = prototype[method];
  beforeAll(() => {
    prototype[method] = function (...given) {
      const intercept = interceptors.get(`${this.queueName ?? this.name} ${method}`);
      const call = () => real.apply(this, given);
      return intercept ? intercept(call, ...given) : call();
    };
    return () => Object.assign(prototype, { [method]: real });
  });
}

onEachBackEnd((open) => {
  beforeEach(() => configure({ onSuppressedError() {} }));

  async function start(Flow, context = {}, options = {}) {
    const opened = open({ commands: [...new Set([...commands, Flow])] });
    const { queue, name, server, diary } = opened;
    const job = await queue.enqueue(Flow, { diary, ...context }, { id: "x", ...options });
    const intercept = (method, by) => interceptors.set(`${name} ${method}`, by);
    return {
      ...opened,
      job,
      intercept,
      /** Runs a task before the first request of that kind whose line matches. */
      before(method, pattern, task) {
        intercept(method, async (call, ...given) => {
          if (!pattern.test(given.join())) return call();
          intercept(method, undefined);
          await task();
          return call();
        });
      },
      mortal(role) {
        const child = forkMortal({ name, url: server.url, role });
        afterwards(() => child.kill("SIGKILL"));
        return child;
      },
    };
  }

  async function parked(...given) {
    const started = await start(...given);
    started.queue.work({ lockDuration: 10_000 });
    return { ...started, status: await started.job.settled() };
  }

  test.concurrent("a job that waits for ever stays parked until its event, and then takes no more", async () => {
    const { job, status, log, events, raw } = await parked(Order);
    expect(status).toStrictEqual({
      state: "delayed",
      command: "Order",
      finishedSteps: 1,
      wait: { name: "Paid" },
    });
    const lines = await log("x");
    expect(await job.wake()).toBe(false);
    await sleep(300);
    expect([await log("x"), (await raw().getJob("job-x")).attemptsStarted]).toEqual([lines, 1]);

    expect(await job.send(Paid, PAYMENT, { id: "a" })).toBe("accepted");
    expect(await job.settled()).toEqual({ state: "finished", command: "Order", finishedSteps: 3 });
    expect([(await job.outcome()).context.paymentId, events()]).toEqual(["p", "A B"]);
    const again = [{ id: "a" }, { id: "b" }, {}].map((each) => job.send(Paid, PAYMENT, each));
    expect(await Promise.all([...again, job.wake()])).toEqual([
      "duplicate",
      "ended",
      "ended",
      false,
    ]);
  });

  test.concurrent("a wake is for a wait's own time or a retry's, and not for a timeout", async () => {
    class Timed extends Order.with({ timeout: 86_400_000 }) {}
    expect(await (await parked(Timed)).job.wake()).toBe(false);

    const retry = { attempts: 2, delay: 3_600_000, maxDelay: 3_600_000 };
    class Both extends Sequence.parallel([Paid, A.with({ retry })]) {}
    const { job, events } = await parked(Both, { throws: { A: 1 } });
    expect(await job.wake()).toBe(true);
    await job.settled();
    expect([events(), await job.wake()]).toEqual(["A A", false]);
  });

  test.concurrent("what cannot be sent is refused, and nothing is stored", async () => {
    const { job, log, connect } = await start(Order);
    const small = await connect({ maxPayloadBytes: 100 }).job("x");
    for (const [payload, errors] of [
      [{ paymentId: 7 }, { paymentId: [expect.stringContaining("string")] }],
      [{ ...PAYMENT, done() {} }, { done: [expect.stringContaining("cannot be stored")] }],
      [{ paymentId: "p".repeat(100) }, { paymentId: [expect.stringContaining("maxPayloadBytes")] }],
      ["paid", { base: [expect.stringContaining("a string")] }],
    ]) {
      const fault = await small.send(Paid, payload).catch((error) => error);
      expect(fault).toBeInstanceOf(InvalidFault);
      expect(fault.command.errors.toJSON()).toEqual(errors);
    }
    await expect(job.send(CoolOff)).rejects.toThrow("send: CoolOff is no event");
    await expect(job.send(waitFor())).rejects.toThrow("send: an event needs a name");
    class Exact extends waitFor({ output: z.strictObject({ a: z.number() }) }) {}
    await expect(job.send(Exact, { a: 1, z: 1 })).rejects.toThrow(InvalidFault);
    await expect(job.send(A)).rejects.toThrow("send: A is no event");
    await expect(job.send("Paid")).rejects.toThrow(TypeError);
    await expect(job.send(Paid, PAYMENT, { id: 7 })).rejects.toThrow('option "id" must be');
    await expect(job.send(Paid, PAYMENT, { key: {} })).rejects.toThrow('option "key" must be');
    expect(await log("x")).toEqual([]);
  });

  test.concurrent("an event does not end the delay of a job that has not started, and a wake does", async () => {
    const { job, events } = await parked(Order, {}, { delay: 3_600_000 });
    expect(await job.send(Paid, PAYMENT)).toBe("accepted");
    expect([await job.settled(), events()]).toEqual([
      { state: "delayed", command: "Order", finishedSteps: 0 },
      "",
    ]);
    expect(await job.wake()).toBe(true);
    expect([(await job.outcome()).status, events()]).toEqual(["success", "A B"]);
  });

  test.concurrent.for([
    ["before the worker's last line", "log", /"parked"/],
    ["between that line and the move", "moveToDelayed", /./],
  ])("an event, a wake or a cancellation that comes %s wakes the job", async ([, method, line]) => {
    const cases = [
      [Order, (job) => job.send(Paid, PAYMENT), "success"],
      [Trial, (job) => job.wake(), "success"],
      [Trial, (job) => job.cancel(), "error"],
    ];
    await Promise.all(
      cases.map(async ([Flow, tell, expected]) => {
        const { queue, job, before, log } = await start(Flow);
        let told;
        before(method, line, async () => {
          told = tell(job);
          await until(async () => /"is":"(event|wake|cancel)"/.test((await log("x")).join()));
        });
        queue.work();
        expect([(await job.outcome()).status, Boolean(await told)]).toEqual([expected, true]);
      }),
    );
  });

  test.concurrent("an accepted event wakes a job whose worker died as it parked it", async () => {
    const { queue, job, mortal, raw, events } = await start(Order);
    const worker = mortal("park");
    await once(worker, "message");
    expect(await job.send(Paid, PAYMENT)).toBe("accepted");
    worker.send("go on");
    await once(worker, "exit");
    expect((await job.status()).state).toBe("delayed");

    queue.work();
    expect([(await job.outcome()).status, events()]).toEqual(["success", "A B"]);
    const stored = raw();
    await until(
      async () =>
        !Object.keys(await stored.getMeta())
          .join()
          .includes("behest.wake"),
    );
  });

  test.concurrent.for([
    ["send", Order, "A B"],
    ["wake", Trial, "A B"],
    ["cancel", Order, "A -A"],
  ])("a %s is carried out though its sender dies once it is logged", async ([role, Flow, all]) => {
    const { job, mortal, events } = await parked(Flow);
    expect(await once(mortal(role), "exit")).toEqual([null, "SIGKILL"]);
    await job.outcome();
    expect(events()).toBe(all);
    const again = await job.send(Paid, PAYMENT, { id: "event" });
    expect(again).toBe(role === "send" ? "duplicate" : "ended");
  });

  test.concurrent("a line that is logged again for want of a reply is one event", async () => {
    const { queue, job, intercept, log } = await start(Order);
    intercept("addJobLog", async (call) => {
      intercept("addJobLog", undefined);
      await call();
      throw new Error("Connection is closed.");
    });
    expect(await job.send(Paid, PAYMENT)).toBe("accepted");
    expect(await log("x")).toHaveLength(2);
    queue.work();
    expect(await job.outcome()).not.toHaveProperty("unclaimed");
  });

  test.concurrent("of senders that race, each id is accepted once and taken once", async () => {
    const { job, connect } = await parked(Instalments, { count: 12 });
    const ids = Array.from({ length: 12 }, (_, at) => `${at}`);
    const senders = await Promise.all([0, 1, 2].map(() => connect().job("x")));
    const receipts = await Promise.all(
      ids.map((id) => Promise.all(senders.map((it) => it.send(Paid, { paymentId: id }, { id })))),
    );
    expect(receipts.map((each) => each.sort())).toEqual(
      ids.map(() => ["accepted", "duplicate", "duplicate"]),
    );
    expect((await job.outcome()).context.paid).toEqual(ids.map((paymentId) => ({ paymentId })));
  });

  test.concurrent("a log that has been cut still knows its events, and a later job's does not", async () => {
    const { queue, job, log, connect } = await parked(Instalments, { count: 12 });
    for (let at = 0; at < 12; at++)
      expect(await job.send(Paid, PAYMENT, { id: `${at}` })).toBe("accepted");
    await until(async () => (await log("x")).length === 1);
    for (const sender of [job, await connect().job("x")]) {
      expect(await sender.send(Paid, PAYMENT, { id: "3" })).toBe("duplicate");
      expect(await sender.send(Paid, PAYMENT, { id: "12" })).toBe("ended");
    }

    await job.remove();
    await queue.enqueue(Instalments, { count: 2 }, { id: "x" });
    expect(await job.send(Paid, PAYMENT, { id: "3" })).toBe("accepted");
    await job.cancel();
    await job.outcome();
    await job.remove();
    await queue.enqueue(Instalments, { count: 1 }, { id: "x" });
    expect(await job.send(Paid, PAYMENT, { id: "3" })).toBe("accepted");
  });

  test.concurrent("an event whose line comes after the job has ended is told so", async () => {
    const { queue, job, before } = await start(Approval, { within: 0 });
    before("addJobLog", /"event"/, () => queue.work() ?? job.outcome());
    expect(await job.send(Approved)).toBe("ended");
    expect(await job.outcome()).not.toHaveProperty("unclaimed");
  });

  test.concurrent("a sender reads each line of a log about once", async () => {
    const { job, intercept } = await start(Order);
    let read = 0;
    intercept("getJobLogs", async (call) => {
      const answer = await call();
      read += answer.logs.length;
      return answer;
    });
    for (let count = 0; count < 40; count++) await job.send(Paid, PAYMENT);
    expect(read).toBeLessThan(4 * 40);
  });

  test.concurrent("past the limit an event is refused, and a repeat is still known", async () => {
    const { job, raw } = await start(Order);
    const body = JSON.stringify({ payload: PAYMENT });
    const lines = Array.from({ length: MOST_UNTAKEN - 1 }, (_, at) =>
      lineOf({ is: "event", sent: `${at}`, name: "Paid", at: 0 }, body),
    );
    await raw().addJobLog("job-x", lines.join("\n"));
    expect(await job.send(Paid, PAYMENT, { id: "last" })).toBe("accepted");
    await expect(job.send(Paid, PAYMENT)).rejects.toThrow(
      'The job "x" cannot be sent Paid: it has 10000 events that no wait has taken',
    );
    expect(await job.send(Paid, PAYMENT, { id: "last" })).toBe("duplicate");
  });

  test.concurrent("a job that is to start anew takes events, and one that has only ended does not", async () => {
    const { queue, job, connect } = await start(Order, { throws: { A: 1 } });
    const first = connect();
    first.work();
    await job.outcome();
    await first.close();
    expect(await job.send(Paid, { paymentId: "late" }, { id: "a" })).toBe("ended");

    await job.retry();
    expect(await job.send(Paid, PAYMENT, { id: "a" })).toBe("accepted");
    queue.work();
    expect(await job.outcome()).toMatchObject({ status: "success", context: PAYMENT });
  });

  test.concurrent("a wake does not overwrite a cancellation", async () => {
    const { queue, job, connect, events } = await start(Trial);
    const first = connect();
    first.work();
    await job.settled();
    await first.close();
    expect([await job.cancel(), await job.wake()]).toEqual([true, true]);
    queue.work();
    expect([(await job.outcome()).reason, events()]).toEqual([
      "[AbortError] The job was cancelled",
      "A -A",
    ]);
  });

  test.concurrent("neither a restart nor an event for another wait moves a deadline", async () => {
    const { queue, status, connect } = await parked(Approval);
    await queue.close();
    const next = connect();
    next.work();
    const job = await next.job("x");
    await job.send(Paid, PAYMENT, { id: "stray", key: 7 });
    expect(await job.settled()).toEqual(status);
    expect((status.wait.until - Date.now()) / 86_400_000).toBeCloseTo(1, 1);

    await job.wake();
    expect(await job.outcome()).toMatchObject({
      reason: "timedOut",
      unclaimed: [{ name: "Paid", payload: PAYMENT, id: "stray", key: "7" }],
    });
  });

  test.concurrent("a job keeps its wait under a worker that cannot run it, and under retention", async () => {
    const { queue, status, connect, raw, errors } = await parked(Approval);
    await queue.close();
    const Other = command("Other");
    const unfit = connect({ commands: [Other], keepFinishedFor: 1000 });
    unfit.work({ refuseAfter: 0 });
    const job = await unfit.job("x");
    await (await raw().getJob("job-x")).promote();
    await sleep(1100);
    await (await unfit.enqueue(Other)).outcome();
    expect([await job.settled(), errors]).toEqual([status, []]);
    expect((await unfit.unfit()).map(({ id }) => id)).toEqual(["x"]);

    await job.send(Approved);
    expect((await job.settled()).state).toBe("refused");
    await expect(job.remove()).rejects.toThrow("refused in mid-flow");
    await unfit.close();
    const fit = connect();
    fit.work();
    await (await fit.job("x")).retry();
    expect((await (await fit.job("x")).outcome()).status).toBe("success");
  });

  test.concurrent("a job that was refused before it began can be removed", async () => {
    const { queue, job, connect } = await start(Approval);
    connect({ commands: [] }).work({ refuseAfter: 0 });
    await until(async () => (await job.status()).state === "refused");
    await job.remove();
    expect(await queue.job("x")).toBeUndefined();
  });

  test("only a job that has ended can be removed", async () => {
    const { queue, job } = await parked(Approval, { throws: { "-A": 1 } });
    await expect(job.remove()).rejects.toThrow('The job "x" cannot be removed: it is delayed');
    await job.wake();
    expect((await job.settled()).state).toBe("stuck");
    await job.remove();
    expect(await queue.job("x")).toBeUndefined();
    for (const call of [job.remove, job.wake, job.settled, () => job.send(Approved)])
      await expect(call()).rejects.toThrow('The job "x" is no longer stored');
  });

  test.concurrent("a worker skips and replaces steps", async () => {
    class Flow extends Sequence.step(Paid).step(CoolOff).step(B) {}
    const Pays = command("Pays", ({ context }) => void Object.assign(context, PAYMENT));
    const { queue, job } = await start(Flow);
    expect(() => queue.work({ replace: [Paid, Pays] })).toThrow('work: option "replace" must be');
    queue.work({ skip: [CoolOff], replace: [[Paid, Pays]] });
    expect(await job.outcome()).toMatchObject({ status: "success", context: PAYMENT });
  });

  test.concurrent("a stored job with waits, events and a wake goes on from each of its lines", async () => {
    const file = new URL("stored/format-3-waits.json", import.meta.url);
    const { data, lines, lastLine } = JSON.parse(readFileSync(file, "utf8"));
    const { queue, raw } = open({ commands: [sample.Lease] });
    const stored = raw();
    queue.work({ concurrency: 4 });

    const resume = async (log, id) => {
      await plant(
        stored,
        id,
        data,
        log.map((line) => ({ line })),
      );
      const job = await queue.job(id);
      await job.settled();
      for (const event of sample.EVENTS) {
        const isLogged = log.some((line) => line.includes(`"id":"${event[2].id}"`));
        expect(await job.send(...event), log.at(-1)).toBe(isLogged ? "duplicate" : "accepted");
      }
      if (!log.some((line) => /"is":"(wake|ended)"/.test(line))) {
        expect((await job.settled()).wait).toEqual({ name: "CoolOff", until: sample.FAR_OFF });
        await job.wake();
      }
      expect(await job.outcome(), log.at(-1)).toMatchObject({
        status: "success",
        context: { paidAt: new Date(0), signatures: [{ by: "the tenant" }, { by: "the owner" }] },
        unclaimed: [{ name: "Noted", payload: { note: "never read" }, id: "noted" }],
      });
    };
    const logs = [...lines.map((_, at) => lines.slice(0, at + 1)), [lastLine]];
    await Promise.all(logs.map((log, at) => resume(log, `${at}`)));
  });
});
