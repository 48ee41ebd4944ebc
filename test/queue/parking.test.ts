import { setTimeout as sleep } from "node:timers/promises";
import { Command, Sequence } from "behest";
import { expect, test } from "vitest";
import { onEachBackEnd, until } from "./back-ends.js";
import { readDiary } from "./commands.js";
import { act, entriesOf, standingCharges } from "./shop/ledger.js";
import { Charge, Check, Save } from "./shop/steps.js";

const LOCK = 1000;
const PARKS = LOCK + 100;
const DAY = 86_400_000;

const HOOKS = ["onPending", "onBeforeExecution", "onAfterExecution", "onSuccess", "onError"];

/** Its second attempt comes after `context.pause` ms. */
class Ship extends Command.with({
  retry: { attempts: 2, delay: ({ context }) => context.pause },
  use: [
    async (command, next) => {
      await next();
      await act(command, "middleware", { status: command.status });
    },
  ],
}) {
  tries = 0;

  async execute() {
    await act(this, "ship", { tries: ++this.tries, carrier: this.carrier });
  }
}
for (const hook of HOOKS) {
  Ship.prototype[hook] = function () {
    if (hook === "onBeforeExecution") this.carrier = "post";
    return act(this, hook);
  };
}

class Order extends Sequence.step(Charge).step(Ship) {}
class Together extends Sequence.parallel([Ship, Charge]) {}
class Slow extends Sequence.step(Check).step(Save).step(Charge) {}
class Timed extends Slow.with({ timeout: 2000 }) {}
class TimedOrder extends Order.with({ timeout: 2500 }) {}

/** It has no field until its hook has run. */
class Remembers extends Command.with({
  retry: { attempts: 3, delay: PARKS, jitter: false, factor: 1 },
}) {
  onBeforeExecution() {
    this.carrier = "post";
  }

  execute() {
    return act(this, "ship", { carrier: this.carrier });
  }
}

class Money {}

/** It keeps what cannot be stored, and deletes what its constructor has set. */
class Keeps extends Command {
  coupon = "HALF";

  execute() {
    this.receipt = { id: "ch_1", amount: new Money() };
    this.client = new Money();
    Reflect.deleteProperty(this, "coupon");
  }

  rollback() {
    this.client = new Money();
    const { receipt, coupon, client } = this;
    return act(this, "undo", { had: [receipt, coupon, client].map(Boolean) });
  }
}
class KeepsOrder extends Sequence.step(Keeps).step(Remembers) {}

const flows = { KeepsOrder, Remembers, Order, Together, Ship, Timed, TimedOrder };

onEachBackEnd((open) => {
  async function begin(Flow, data, lockDuration = LOCK) {
    const { queue, connect, diary: ledger, raw } = open({ commands: Object.values(flows) });
    const work = () => {
      const worker = connect();
      worker.work({ lockDuration });
      return worker;
    };
    const job = await queue.enqueue(Flow, { ledger, script: { ship: ["throw"] }, ...data });
    const entries = (event) => entriesOf(ledger, event);
    return {
      job,
      raw,
      work,
      entries,
      worker: work(),
      reach: (event) => until(() => entries(event).length > 0),
      parked: () => until(async () => (await job.status()).state === "delayed"),
      charges: () => standingCharges(ledger),
      hooks: () => readDiary(ledger).flatMap(({ event }) => (HOOKS.includes(event) ? event : [])),
    };
  }

  test.concurrent.for(["Order", "Ship", "Together"])(
    "a park of %s repeats no hook, keeps the fields and shows middleware no error",
    async (name) => {
      const { job, hooks, entries } = await begin(flows[name], { pause: PARKS });

      expect((await job.outcome()).status).toBe("success");
      expect(hooks()).toEqual(["onPending", "onBeforeExecution", "onAfterExecution", "onSuccess"]);
      expect(entries("ship")[1]).toMatchObject({ tries: 2, carrier: "post" });
      expect(entries("middleware").map(({ status }) => status)).toEqual(["noop", "success"]);
    },
  );

  test.concurrent("a field outlasts a second park", async () => {
    const { job, entries } = await begin(Remembers, { script: { ship: ["throw", "throw"] } });

    expect((await job.outcome()).status).toBe("success");
    expect(entries("ship").map(({ carrier }) => carrier)).toEqual(["post", "post", "post"]);
  });

  test.concurrent("a field that could not be stored is named when it is missed", async () => {
    const { job, entries } = await begin(KeepsOrder, { script: { ship: Array(3).fill("throw") } });

    const { suppressedErrors } = await job.outcome();
    expect(entries("undo").map(({ had }) => had)).toEqual([[false, false, true]]);
    expect(suppressedErrors.map(({ error }) => error.message)).toEqual([
      expect.stringContaining('Keeps has read its field "receipt" on another worker'),
    ]);
  });

  test.concurrent("a park lets a parallel step finish, once", async () => {
    const script = { ship: ["throw"], charge: [300] };
    const { job, entries, charges } = await begin(Together, { pause: PARKS, script });

    expect((await job.outcome()).status).toBe("success");
    expect([entries("charge").length, charges().length]).toEqual([1, 1]);
  });

  test.concurrent.for(["Order", "Ship"])(
    "a parked step of %s that is cancelled gets its closing hooks",
    async (name) => {
      const { job, parked, hooks, charges, entries } = await begin(flows[name], { pause: DAY });
      await parked();

      expect(await job.cancel()).toBe(true);
      expect((await job.outcome()).status).toBe("error");
      expect(hooks()).toEqual(["onPending", "onBeforeExecution", "onAfterExecution", "onError"]);
      expect([entries("ship").length, charges()]).toEqual([1, []]);
    },
  );

  test.concurrent("a delay of 30 days is 30 days", async () => {
    const { job, parked, raw } = await begin(Order, { pause: 30 * DAY });
    await parked();

    expect((await raw().getJob(`job-${job.id}`)).delay / DAY).toBeCloseTo(30, 1);
  });

  test.concurrent("a timeout ends a job that is parked for longer", async () => {
    const { job, charges, entries } = await begin(TimedOrder, { pause: DAY });

    expect((await job.outcome()).reason).toMatch("TimeoutError");
    expect([entries("ship").length, charges()]).toEqual([1, []]);
  });

  test.concurrent("a hand-over does not restart a timeout", async () => {
    const script = { check: [1200], save: [1200] };
    const { job, reach, worker, work, charges } = await begin(Timed, { script }, 30_000);
    await reach("check");
    await worker.close({ handOver: true });
    work();

    expect((await job.outcome()).reason).toMatch("TimeoutError");
    expect(charges()).toEqual([]);
  });

  test.concurrent("a hand-over neither waits out a retry's delay nor cuts it short", async () => {
    const { job, reach, worker, work, entries } = await begin(Order, { pause: 25_000 }, 30_000);
    await reach("ship");
    await worker.close({ handOver: true });
    work();
    await sleep(500);

    expect(entries("ship")).toHaveLength(1);
    expect((await job.status()).state).not.toBe("finished");
    await job.cancel();
    expect((await job.outcome()).status).toBe("error");
  });
});
