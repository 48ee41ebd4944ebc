import { once } from "node:events";
import { Sequence } from "behest";
import { beforeEach, describe, expect, test } from "vitest";
import { aborted, command, Fails, logged, sleep, suppressed } from "../support/commands.js";
import { charging, provider } from "../support/shop.js";
import { onEachBackEnd, until } from "./back-ends.js";
import { Together } from "./commands.js";

const named = (Base) => Object.assign(class extends Base {}, { commandName: "Flow" });
const untilState = (job, state) => until(async () => (await job.status()).state === state);

function gate() {
  let open;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

onEachBackEnd((open) => {
  beforeEach(() => void suppressed());

  async function start(Base, settings) {
    const type = named(Base);
    const { queue, errors } = open({ commands: [type] });
    queue.work(settings);
    return { queue, errors, job: await queue.enqueue(type) };
  }

  /** A charge whose first try succeeds only when `reply` is opened, long after its timeout. */
  function lateCharge(payments, methods) {
    const reply = gate();
    let tries = 0;
    const Charge = charging(payments, {}, methods);
    class Late extends Charge.with({ timeout: 300 }) {
      async execute() {
        await super.execute();
        if (tries++ === 0) await reply.opened;
      }
    }
    return { reply, Late };
  }

  describe.concurrent("a step that succeeds after its job has timed out", () => {
    test("makes the job stuck if its undo fails, and a retry runs that undo", async () => {
      const payments = provider();
      let works = false;
      function rollback() {
        if (!works) throw new Error("no refunds today");
        payments.refund(this.output.chargeId);
      }
      const { reply, Late } = lateCharge(payments, { rollback });
      const { queue, job } = await start(Sequence.step(Late));
      expect((await job.outcome()).status).toBe("error");
      reply.open();
      await untilState(job, "stuck");
      expect((await job.outcome()).suppressedErrors).toMatchObject([{ phase: "rollback" }]);

      works = true;
      const [[first], [second]] = [
        await queue.jobs({ state: "stuck" }),
        await queue.jobs({ state: "stuck" }),
      ];
      await first.retry();
      await untilState(job, "finished");
      await expect(second.retry()).rejects.toThrow("it is no longer stuck");
      expect([payments.standing(), payments.keys().length]).toEqual([[], 1]);
    });

    test("is undone before a retry that comes meanwhile, which charges anew", async () => {
      const payments = provider();
      const slowReply = gate();
      async function rollback() {
        payments.refund(this.output.chargeId);
        if (payments.refunds.length === 1) await slowReply.opened;
      }
      const { reply, Late } = lateCharge(payments, { rollback });
      const { job } = await start(Sequence.step(Late));
      await job.outcome();
      reply.open();
      await until(() => payments.refunds.length > 0);
      await job.retry();
      const { context } = await job.outcome();
      slowReply.open();
      expect([context.chargeId, payments.standing()]).toEqual(["ch2", ["ch2"]]);
    });

    test("is left to a retry that has begun, and that is reported", async () => {
      const payments = provider();
      const { reply, Late } = lateCharge(payments);
      const { job, errors } = await start(Sequence.step(Late));
      await job.outcome();
      await job.retry();
      expect((await job.outcome()).context.chargeId).toBe("ch1");
      reply.open();
      await until(() => errors.length > 0);
      expect([errors[0], payments.standing()]).toEqual([
        expect.stringMatching(/^Late .* is not undone/),
        ["ch1"],
      ]);
    });
  });

  test("a fault beside a step that is parked rolls the job back at once", async () => {
    const { log, step } = logged();
    const parked = gate();
    const Busy = command("Busy", (self) => self.error(), {
      retry: { attempts: 2, delay: 3_600_000 },
      use: [(_, next) => next().then(parked.open)],
    });
    const Later = command("Later", (self) =>
      parked.opened.then(() => sleep(20)).then(() => self.step(Fails)),
    );
    const Flow = Sequence.step(step("a")).parallel([Sequence.step(step("b")).step(Busy), Later]);
    const { job } = await start(Flow);
    expect([(await job.outcome()).reason, log]).toEqual(["no", ["a", "b", "-b", "-a"]]);
  });

  test("after a crash and a cancellation, every step that was cut off finishes and is undone", async () => {
    const { log, step } = logged();
    const Slow = step("B", ({ signal }) =>
      Promise.race([sleep(200), aborted(signal)]).then(() => signal.throwIfAborted()),
    );
    const { queue, connect, diary, startWorker } = open();
    const job = await queue.enqueue(Together, { diary, die: { A: 1 } });
    await once(startWorker(), "exit");
    await job.cancel();

    const Same = Object.assign(
      class extends Sequence.parallel([step("A"), Slow]).step(step("C")) {},
      { commandName: "Together" },
    );
    connect({ commands: [Same] }).work({ lockDuration: 2000 });
    expect([(await job.outcome()).status, log]).toEqual(["error", ["A", "B", "-B", "-A"]]);
  });
});
