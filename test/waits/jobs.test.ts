import { randomUUID } from "node:crypto";
import { setTimeout as pass } from "node:timers/promises";
import { type } from "arktype";
import { Command, configure, InvalidFault, Sequence } from "behest";
import { createQueue } from "behest/queue";
import { waitFor } from "behest/waits";
import { afterAll, beforeEach, describe, expect, test } from "vitest";
import { z } from "zod";
import { onEachBackEnd, until } from "../queue/back-ends.js";
import * as flows from "./flows.js";

const { Approval, Approved, DAY, diaryOf, Order, Paid, Reserve, Ship, Thank, Trial } = flows;

const commands = Object.values(flows).filter((each) => each.prototype instanceof Command);

function suite(openBackEnd) {
  const queues = [];
  let where;
  let shared;

  /** A queue with a worker. Opened again under one name, it is the same shop after a restart. */
  function open(name, options = {}, work = {}) {
    const queue = createQueue({ name, commands, ...where, ...options });
    queue.work({ concurrency: 5, ...work });
    queues.push(queue);
    return queue;
  }

  async function start(Flow, data = {}, queue = shared, options = {}) {
    const order = randomUUID();
    const job = await queue.enqueue(Flow, { order, ...data }, options);
    return { job, diary: () => diaryOf(order) };
  }

  async function parked(...args) {
    const started = await start(...args);
    const status = await started.job.settled();
    expect(status.state).toBe("delayed");
    return { ...started, wait: status.wait };
  }

  const statusOf = async (job) => (await job.outcome()).status;
  const daysTo = (date) => (date - Date.now()) / DAY;
  async function wake(job) {
    await job.wake();
    return job.settled();
  }

  beforeEach(() => {
    const { url, pglite } = openBackEnd().server;
    where = pglite ? { connection: { pglite } } : { url };
    shared ??= open("shop");
    configure({ onSuppressedError: () => {}, transaction: (services, work) => work(services) });
  });
  afterAll(() => Promise.all(queues.map((queue) => queue.close())));

  describe("an event", () => {
    test("ends its wait, whose output it is", async () => {
      const { job, diary, wait } = await parked(Order);
      expect([wait.name, diary()]).toEqual(["Paid", ["reserve"]]);
      expect(daysTo(wait.until)).toBeCloseTo(3, 2);

      expect(await job.send(Paid, { amount: 40 })).toBe("accepted");
      const outcome = await job.outcome();
      expect(outcome).toMatchObject({ status: "success", context: { amount: 40 } });
      expect(outcome).not.toHaveProperty("unclaimed");
      expect(diary()).toEqual(["reserve", "ship for 40"]);
      expect(await job.send(Paid, { amount: 40 })).toBe("ended");
    });

    test("that never comes fails the flow, which is undone", async () => {
      const { job, diary } = await start(Order, { within: 100 });
      expect(await job.outcome()).toMatchObject({ status: "failure", reason: "timedOut" });
      expect(diary()).toEqual(["reserve", "release"]);
    });

    test("is awaited for ever with no `within`, whoever wakes the job", async () => {
      const { job, diary, wait } = await parked(Approval);
      expect([wait.name, wait.until]).toEqual(["Approved", undefined]);
      expect((await wake(job)).state).toBe("delayed");
      await job.send(Approved, { by: "finance" });
      expect([await statusOf(job), diary()]).toEqual(["success", ["reserve", "ship"]]);
    });

    test("needs no payload where its class has no output", async () => {
      const { job } = await parked(flows.Contract);
      await job.send(flows.Signed);
      expect(await statusOf(job)).toBe("success");
    });

    test("cannot plant a key that its schema does not name", async () => {
      const { job, diary } = await parked(Order);
      await job.send(Paid, { amount: 40, item: "gold" });
      expect((await job.outcome()).context).not.toHaveProperty("item");
      expect(diary()).toEqual(["reserve", "ship for 40"]);
    });

    test("cannot plant a key that only another arm of its union names", async () => {
      const { job, diary } = await parked(flows.Settlement);
      await job.send(flows.Settled, { by: "voucher", code: "HALF", amount: "nothing" });
      expect([(await job.outcome()).context.code, diary()]).toEqual(["HALF", ["ship"]]);
    });

    const Ok = z.object({ ok: z.boolean() });
    const validate = ({ ok }) => ({ value: { ok } });
    test.for([
      ["a preprocess", z.preprocess((value) => value, Ok)],
      ["a union of loose objects", z.union([Ok.loose(), z.looseObject({ total: z.string() })])],
      ["ArkType's union", type({ ok: "boolean" }).or({ total: "string" })],
      ["another validator", { "~standard": { version: 1, vendor: "other", validate } }],
    ])("cannot plant a key through %s", async ([, output]) => {
      class Checked extends waitFor({ output }) {}
      const queue = open(randomUUID(), { commands: [Checked] });
      const { job } = await start(Checked, { total: 100 }, queue);
      await job.send(Checked, { ok: true, total: 1 });
      expect((await job.outcome()).context).toMatchObject({ ok: true, total: 100 });
    });

    test("shows in the job's tree, until the job is removed", async () => {
      const { job } = await parked(Approval);
      expect((await job.inspect()).steps.at(-1)).toMatchObject({ state: "waiting" });
      await job.send(Approved, { by: "finance" });
      await job.outcome();
      await job.remove();
      expect(await shared.job(job.id)).toBeUndefined();
    });

    test("that comes early is kept, and does not end a sleep", async () => {
      const { job, diary, wait } = await parked(flows.PayLater);
      await job.send(Paid, { amount: 40 });
      expect([(await job.settled()).wait, diary()]).toEqual([wait, []]);
      expect([(await wake(job)).state, diary()]).toEqual(["finished", ["ship for 40"]]);
    });

    test("does not start a job that was enqueued with a delay", async () => {
      const { job, diary } = await start(Order, {}, shared, { delay: DAY });
      await job.send(Paid, { amount: 40 });
      expect([(await job.settled()).state, diary()]).toEqual(["delayed", []]);
      expect([(await wake(job)).state, diary()]).toEqual(["finished", ["reserve", "ship for 40"]]);
    });

    test("that is sent as the job starts or parks is taken", async () => {
      const pay = async (after) => {
        const { job, diary } = await start(Order);
        await pass(after);
        await job.send(Paid, { amount: 40 });
        expect([await statusOf(job), diary()]).toEqual(["success", ["reserve", "ship for 40"]]);
      };
      await Promise.all([0, 2, 5, 10, 20, 40].map(pay));
    });

    test("is taken once and in order, however often its id is sent", async () => {
      const { job, diary } = await parked(flows.Instalments);
      const first = () => job.send(Paid, { amount: 1 }, { id: "evt-1" });
      expect((await Promise.all([first(), first()])).sort()).toEqual(["accepted", "duplicate"]);
      await job.settled();
      expect(await first()).toBe("duplicate");
      await job.send(Paid, { amount: 2 }, { id: "evt-2" });
      expect(await job.outcome()).not.toHaveProperty("unclaimed");
      expect(diary()).toEqual(["ship for 1", "ship for 2"]);
    });

    test("is not eaten by a wait that has timed out", async () => {
      const { job, diary } = await parked(flows.SecondChance);
      expect((await wake(job)).wait.name).toBe("Paid");
      await job.send(Paid, { amount: 40 });
      expect((await job.outcome()).context).not.toHaveProperty("first");
      expect(diary()).toEqual(["ship for 40"]);
    });

    test("that no wait takes is in the outcome, and is reported", async () => {
      const { job, diary } = await parked(flows.GiveUp);
      expect((await wake(job)).wait.name).toBe("Pause");
      expect(await job.send(Paid, { amount: 40 }, { id: "late" })).toBe("accepted");
      await job.wake();

      const { status, unclaimed, suppressedErrors } = await job.outcome();
      expect([status, diary()]).toEqual(["success", ["ship"]]);
      expect(unclaimed).toEqual([{ name: "Paid", payload: { amount: 40 }, id: "late" }]);
      expect(suppressedErrors.map(({ error }) => error.message)).toEqual([
        expect.stringContaining("Paid"),
      ]);
    });

    test("is not lost to a job that ends `error` and is retried", async () => {
      const { job, diary } = await parked(Order, { outages: 1 });
      await job.send(Paid, { amount: 40 });
      expect(await statusOf(job)).toBe("error");
      await job.retry();
      await job.settled();
      expect(diary()).toEqual(["reserve", "no courier", "release", "reserve", "ship for 40"]);
    });

    test("that races a time-out is shipped, unclaimed or refused, and only one", async () => {
      const race = async (after) => {
        const { job, diary } = await parked(Order);
        const [receipt] = await Promise.all([
          pass(after).then(() => job.send(Paid, { amount: 40 })),
          pass(5).then(() => job.wake()),
        ]);
        const { status, unclaimed = [] } = await job.outcome();
        expect([receipt, status, unclaimed.length, diary().at(-1)]).toBeOneOf([
          ["accepted", "success", 0, "ship for 40"],
          ["accepted", "failure", 1, "release"],
          ["ended", "failure", 0, "release"],
        ]);
      };
      await Promise.all([0, 5, 10, 30].map(race));
    });
  });

  describe("a sleep", () => {
    test("ends by itself, and not before its time", async () => {
      const pause = new Date(Date.now() + 400);
      const { job, diary } = await start(Trial, { pause });
      expect([await statusOf(job), diary()]).toEqual(["success", ["reserve", "ship"]]);
      expect(Date.now()).toBeGreaterThanOrEqual(pause.getTime());
    });

    test("may last a year", async () => {
      const { job, diary, wait } = await parked(flows.Renewal);
      expect(daysTo(wait.until)).toBeCloseTo(365, 2);
      expect([(await wake(job)).state, diary()]).toEqual(["finished", ["ship"]]);
    });

    test("may last longer than a date can say", async () => {
      const { job, wait } = await parked(Trial, { pause: Number.MAX_SAFE_INTEGER });
      expect(daysTo(wait.until)).toBeGreaterThan(1e7);
      expect((await wake(job)).state).toBe("finished");
    });

    test("until a date that is past does not wait", async () => {
      const { job } = await start(Trial, { pause: new Date(0) });
      expect((await job.settled()).state).toBe("finished");
      expect(await statusOf(job)).toBe("success");
    });

    test.for([Trial, Approval])("is cancelled, whatever wakes it then: %#", async (Flow) => {
      const { job, diary } = await parked(Flow);
      expect(await job.cancel()).toBe(true);
      await job.wake();
      expect((await job.outcome()).reason).toMatch("cancelled");
      expect(diary()).toEqual(["reserve", "release"]);
    });

    test("keeps its time through a job's retry()", async () => {
      const { job, diary, wait } = await parked(Trial);
      await job.cancel();
      await job.outcome();
      await job.retry();
      expect((await job.settled()).wait).toEqual(wait);
      await wake(job);
      expect(diary()).toEqual(["reserve", "release", "reserve", "ship"]);
    });

    test("holds no worker, and does not hold up close()", async () => {
      const queue = open(randomUUID(), {}, { concurrency: 1, lockDuration: DAY });
      const first = await parked(Trial, { pause: { minutes: 5 } }, queue);
      const second = await parked(Trial, { pause: { minutes: 5 } }, queue);
      await queue.close();
      expect([first.diary(), second.diary()]).toEqual([["reserve"], ["reserve"]]);
    });
  });

  describe("a restart", () => {
    test("moves no deadline, and the undo spans it", async () => {
      const name = randomUUID();
      const before = open(name);
      const { job, diary, wait } = await parked(Order, {}, before);
      await before.close();

      const again = await open(name).job(job.id);
      await again.send(Approved, { by: "nobody asked" });
      expect((await again.settled()).wait).toEqual(wait);
      await again.wake();
      expect([await statusOf(again), diary()]).toEqual(["failure", ["reserve", "release"]]);
    });

    /** Two orders with no worker. One is paid before the deadline, and the other after it. */
    async function payWithNoWorker(time) {
      const name = randomUUID();
      const before = open(name);
      const producer = createQueue({ name, commands, ...where });
      queues.push(producer);
      await before.job("connected");

      const within = new Date(Date.now() + time);
      const early = await start(Order, { within }, producer);
      const late = await start(Order, { within }, producer);
      await Promise.all([early.job.settled(), late.job.settled()]);
      await before.close();
      await early.job.send(Paid, { amount: 40 });
      // On a busy machine even that was late.
      if (Date.now() >= within) return payWithNoWorker(time * 3);

      await pass(within - Date.now() + 10);
      await late.job.send(Paid, { amount: 40 });
      return { producer, early, late };
    }

    test("takes an event that came in time while no worker ran, and no late one", async () => {
      const { producer, early, late } = await payWithNoWorker(700);
      producer.work();

      expect(await statusOf(early.job)).toBe("success");
      expect(await late.job.outcome()).toMatchObject({ unclaimed: [{ name: "Paid" }] });
      expect([early.diary().at(-1), late.diary().at(-1)]).toEqual(["ship for 40", "release"]);
    });

    const named = (commandName, Base) => Object.assign(class extends Base {}, { commandName });

    async function deploy(options) {
      const name = randomUUID();
      const before = open(name);
      const { job, diary, wait } = await parked(Order, {}, before);
      await before.close();
      const queue = open(name, options);
      return { queue, job: await queue.job(job.id), diary, wait };
    }

    test("may change the steps after a wait, and its time for new jobs alone", async () => {
      const Sooner = named(
        "Paid",
        waitFor({ output: z.object({ amount: z.number() }), within: 1 }),
      );
      const Next = named("Order", Sequence.step(Reserve).step(Sooner).step(Thank).step(Ship));
      const { queue, job, diary, wait } = await deploy({ commands: [Next] });
      expect([await queue.unfit(), (await job.settled()).wait]).toEqual([[], wait]);

      await job.send(Sooner, { amount: 40 });
      expect([await statusOf(job), diary()]).toEqual([
        "success",
        ["reserve", "thank", "ship for 40"],
      ]);
    });

    test("that changes the steps before a wait needs the earlier version", async () => {
      const Next = named("Order", Sequence.step(Thank).step(Reserve).step(Paid).step(Ship));
      const [without, kept] = await Promise.all([
        deploy({ commands: [Next] }),
        deploy({ commands: [Next], earlier: [Order] }),
      ]);
      expect([(await without.queue.unfit()).length, await kept.queue.unfit()]).toEqual([1, []]);

      await kept.job.send(Paid, { amount: 40 });
      expect([await statusOf(kept.job), kept.diary()]).toEqual([
        "success",
        ["reserve", "ship for 40"],
      ]);
    });
  });

  describe("waits", () => {
    test("in nested sequences repeat no step", async () => {
      const { job, diary } = await parked(flows.Nested);
      await job.send(Paid, { amount: 40 });
      expect((await job.settled()).wait.name).toBe("Pause");
      await wake(job);
      expect(diary()).toEqual(["reserve", "ship for 40", "thank"]);
    });

    test("hold back what a subclass does after them", async () => {
      const { job, diary } = await parked(flows.Extended);
      expect(diary()).toEqual([]);
      await wake(job);
      await job.send(flows.PaidAndNoted, { amount: 40 });
      expect([await statusOf(job), diary()]).toEqual(["success", ["rested", "paid 40"]]);
    });

    test("are the arms of a choice", async () => {
      const card = await parked(flows.Chosen, { method: "card" });
      const trial = await parked(flows.Chosen, { method: "trial" });
      await Promise.all([card.job.send(Paid, { amount: 40 }), trial.job.wake()]);
      await Promise.all([card.job.outcome(), trial.job.outcome()]);
      expect([card.diary(), trial.diary()]).toEqual([["ship for 40"], ["ship"]]);
    });

    test("in parallel go on one by one", async () => {
      const { job, diary } = await parked(flows.Both);
      expect(diary()).toEqual(["reserve", "thank"]);
      await job.send(Paid, { amount: 40 });
      expect((await job.settled()).wait.name).toBe("Approved");
      expect(diary()).toEqual(["reserve", "thank", "ship for 40"]);
      await job.send(Approved, { by: "finance" });
      expect((await job.outcome()).context).toMatchObject({ amount: 40, by: "finance" });
    });

    test("in parallel all end with the first that times out", async () => {
      const { job, diary } = await parked(flows.Both);
      await job.wake();
      expect(await job.outcome()).toMatchObject({ status: "failure", reason: "timedOut" });
      expect(diary()).toEqual(["reserve", "thank", "release"]);
    });

    test("in parallel keep their own times", async () => {
      const { job, diary } = await parked(flows.Together, { pause: { days: 1 } });
      const { wait } = await wake(job);
      expect([wait.name, Math.round(daysTo(wait.until))]).toEqual(["Paid", 3]);
      await job.send(Paid, { amount: 40 });
      expect([await statusOf(job), diary()]).toEqual(["success", ["ship for 40"]]);
    });

    const items = ["a", "b", "c"].map((item) => ({ item }));
    const shipped = (diary) => diary().filter((line) => line.startsWith("ship"));

    test("in a loop take the events with their keys, as many at once as it allows", async () => {
      const { job, diary } = await parked(flows.Parcels, { items });
      expect(diary()).toEqual(["reserve a", "reserve b"]);
      await job.send(Paid, { amount: 3 }, { key: "c" });
      await job.send(Paid, { amount: 2 }, { key: "b" });
      await job.settled();
      expect(shipped(diary)).toEqual(["ship for 2 b", "ship for 3 c"]);

      await job.send(Paid, { amount: 9 }, { key: "z" });
      await job.send(Paid, { amount: 1 });
      const { context, unclaimed } = await job.outcome();
      expect(context.paid).toEqual([{ amount: 1 }, { amount: 2 }, { amount: 3 }]);
      expect(unclaimed).toEqual([{ name: "Paid", payload: { amount: 9 }, key: "z" }]);
    });

    test("in a loop do not share an event, and are all undone", async () => {
      const { job, diary } = await parked(flows.Parcels, { items });
      await job.send(Paid, { amount: 1 });
      await job.settled();
      expect(shipped(diary)).toEqual(["ship for 1 a"]);
      await job.cancel();
      await job.outcome();
      expect(diary().slice(-3).sort()).toEqual(["release a", "release b", "release c"]);
    });

    test("inside steps with keys take only their own events", async () => {
      const { job, diary } = await parked(flows.Keyed);
      await job.send(Paid, { amount: 2 }, { key: 2 });
      await job.send(Paid, { amount: 1 }, { key: "deposit" });
      expect([await statusOf(job), diary()]).toEqual(["success", ["ship for 1", "ship for 2"]]);
    });

    test("in one item hold back no other", async () => {
      const naps = items.map((each, at) => ({ ...each, pause: at === 0 ? DAY : 30 }));
      const { job, diary } = await start(flows.Naps, { items: naps });
      await until(() => shipped(diary).length === 2);
      expect(shipped(diary)).toEqual(["ship b", "ship c"]);
      await job.settled();
      expect((await wake(job)).state).toBe("finished");
    });

    test("for one item's retry hold back no other", async () => {
      const list = [{ item: "a", outages: 1 }, ...items.slice(1), { item: "d" }];
      const { job, diary } = await parked(flows.Deliveries, { items: list });
      expect(shipped(diary)).toEqual(["ship b", "ship c", "ship d"]);
      await wake(job);
      expect(shipped(diary)).toEqual(["ship b", "ship c", "ship d", "ship a"]);
    });

    test("under retry keep their event, and do not sleep again", async () => {
      const { job, diary } = await parked(flows.Retried, { outages: 2 });
      await wake(job);
      await job.send(Paid, { amount: 40 });
      expect(await statusOf(job)).toBe("success");
      expect(diary()).toEqual(["no courier", "no courier", "ship for 40"]);
    });

    test("under retry want a new event once their rollback() has run", async () => {
      const { job, diary } = await parked(flows.Refunded, { outages: 1 });
      await job.send(flows.Refundable, { amount: 1 });
      await until(async () => (await job.settled()).wait?.name === "Refundable");
      await job.send(flows.Refundable, { amount: 2 });
      expect(await statusOf(job)).toBe("success");
      expect(diary()).toEqual(["no courier", "refund 1", "ship for 2"]);
    });

    test("under retry wait anew after a time-out", async () => {
      const { job, diary } = await parked(flows.Patient);
      expect(daysTo((await wake(job)).wait.until)).toBeCloseTo(3, 2);
      await job.send(Paid, { amount: 40 });
      expect(await statusOf(job)).toBe("success");
      expect(diary()).toEqual(["reserve", "release", "reserve", "ship for 40"]);
    });

    test("under a timeout end with it", async () => {
      const { job, diary } = await start(flows.Hurried);
      expect((await job.outcome()).reason).toMatch("TimeoutError");
      expect(diary()).toEqual(["reserve", "release"]);
    });

    test("under a timeout go on if they end in time", async () => {
      const { job, diary } = await parked(flows.Unhurried);
      await job.send(Approved, { by: "finance" });
      expect([await statusOf(job), diary()]).toEqual(["success", ["reserve", "ship"]]);
    });

    // By itself, since the configuration is reset after each test.
    test.sequential.for([
      [flows.ByHand, /Pause.*CallsWait/],
      [flows.InTransaction, /Pause.*transaction/],
    ])("that cannot park say why: %#", async ([Flow, why]) => {
      const { job, diary } = await start(Flow);
      expect(await job.outcome()).toMatchObject({
        status: "error",
        reason: expect.stringMatching(why),
      });
      expect(diary()).toEqual(["reserve", "release"]);
    });

    test("are skipped and replaced by a worker", async () => {
      class PaidAtOnce extends Command {
        execute() {
          this.context.amount = 7;
        }
      }
      const queue = open(randomUUID(), {}, { skip: [flows.Pause], replace: [[Paid, PaidAtOnce]] });
      const { job, diary } = await start(flows.PayLater, {}, queue);
      expect([await statusOf(job), diary()]).toEqual(["success", ["ship for 7"]]);
    });

    test("outlast retention, and remove()", async () => {
      const queue = open(randomUUID(), { keepFinishedFor: 1000 });
      const { job, diary } = await parked(Approval, {}, queue);
      const finished = await start(Ship, {}, queue);
      await until(async () => {
        await pass(200);
        await start(Ship, {}, queue);
        return (await queue.job(finished.job.id)) === undefined;
      });
      await expect(job.remove()).rejects.toThrow(job.id);

      await job.send(Approved, { by: "finance" });
      await until(() => diary().includes("ship"));
    });
  });

  describe("bad input", () => {
    test.for([
      [Trial, { pause: -1 }],
      [Trial, { pause: { weeks: 1 } }],
      [Order, { within: "3 days" }],
    ])("as a computed time ends the job `error`: %#", async ([Flow, data]) => {
      const { job, diary } = await start(Flow, data);
      expect(await job.outcome()).toMatchObject({
        status: "error",
        reason: expect.stringMatching(/Pause|Paid/),
      });
      expect(diary()).toEqual(["reserve", "release"]);
    });

    test("is refused by send, and uses up neither the wait nor the id", async () => {
      const queue = open(randomUUID(), { maxPayloadBytes: 10_000 });
      const { job } = await parked(Approval, {}, queue);
      const send = (type, payload, options = { id: "evt" }) => job.send(type, payload, options);

      for (const payload of [
        { by: 1 },
        {},
        undefined,
        null,
        "finance",
        { by: "x".repeat(10_001) },
      ]) {
        await expect(send(Approved, payload)).rejects.toThrow(InvalidFault);
      }
      for (const type of [Ship, flows.Pause, Approval, "Approved", undefined]) {
        await expect(send(type, { by: "finance" })).rejects.toThrow(/^send: .*(waitFor|class)/);
      }
      for (const options of [{ id: {} }, { key: {} }, { eventId: "evt" }]) {
        await expect(send(Approved, { by: "finance" }, options)).rejects.toThrow(TypeError);
      }

      expect(await send(Approved, { by: "finance" })).toBe("accepted");
      expect(await job.outcome()).not.toHaveProperty("unclaimed");
    });
  });
}

onEachBackEnd((open) => describe.concurrent("in a job", () => suite(open)), { pglite: true });
