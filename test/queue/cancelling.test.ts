import { Sequence } from "behest";
import { beforeEach, describe, expect, test } from "vitest";
import { command, Fails, logged, sleep, suppressed } from "../support/commands.js";
import { onEachBackEnd, until } from "./back-ends.js";
import { Echo } from "./commands.js";

const CANCELLED = { status: "error", reason: expect.stringContaining("The job was cancelled") };
const flow = (Base) => Object.assign(class extends Base {}, { commandName: "Flow" });
const untilState = (job, state) => until(async () => (await job.status()).state === state);

/** Holds whoever calls `pass` until it is opened. */
function gate() {
  let open;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  const self = { open, isReached: false };
  self.pass = () => {
    self.isReached = true;
    return opened;
  };
  return self;
}

const busy = (step) =>
  step("Busy", (self) => self.error("busy"), { retry: { attempts: 2, delay: 1e7, maxDelay: 1e7 } });

onEachBackEnd((open) => {
  beforeEach(() => void suppressed());

  describe.concurrent("cancel() tells the truth", () => {
    test.each([
      ["a sequence", (step) => Sequence.step(step("A"))],
      ["a plain command", (step) => step("A")],
    ])("it is too late for %s that is in its closing hook", async (_, baseOf) => {
      const { log, step } = logged();
      const hook = gate();
      const Flow = flow(baseOf(step));
      Flow.prototype.onSuccess = hook.pass;
      const { queue } = open({ commands: [Flow] });
      queue.work();
      const job = await queue.enqueue(Flow);
      await until(() => hook.isReached);
      const answer = await job.cancel();
      hook.open();
      expect([answer, (await job.outcome()).status, log]).toEqual([false, "success", ["A"]]);
    });

    test("a job that is cancelled while it is being parked does not sleep", async () => {
      const { log, step } = logged();
      const leaving = gate();
      const slow = async (_, next) => {
        await next();
        await leaving.pass();
      };
      const Flow = flow(
        Sequence.with({ use: [slow] })
          .step(step("A"))
          .step(busy(step)),
      );
      const { queue } = open({ commands: [Flow] });
      queue.work();
      const job = await queue.enqueue(Flow);
      await until(() => leaving.isReached);
      expect(await job.cancel()).toBe(true);
      leaving.open();
      expect([await job.outcome(), log]).toMatchObject([CANCELLED, ["A", "-A"]]);
    });

    test("a job that is cancelled before it starts shows its middleware no run", async () => {
      const { log, step } = logged();
      const note = (_, next) => log.push("middleware") && next();
      const Flow = flow(Sequence.with({ use: [note] }).step(step("A")));
      const { queue, errors } = open({ commands: [Flow] });
      const job = await queue.enqueue(Flow);
      expect(await job.cancel()).toBe(true);
      queue.work();
      expect([await job.outcome(), log, errors]).toMatchObject([CANCELLED, [], []]);
    });
  });

  describe.concurrent("a job that awaits another's outcome", () => {
    const awaitEcho = async ({ services }, options) =>
      (await services.queue.enqueue(Echo, {}, options)).outcome();

    test("is reported when such jobs fill every slot, and can be cancelled", async () => {
      const { log, step } = logged();
      const Flow = flow(Sequence.step(step("A")).step(command("Awaits", awaitEcho)));
      const { queue, connect, errors } = open({ commands: [Flow, Echo] });
      const job = await queue.enqueue(Flow);
      const worker = connect();
      worker.work({ services: { queue: worker } });
      await until(() => errors.length > 0);
      expect(await job.cancel()).toBe(true);
      expect([await job.outcome(), log]).toMatchObject([CANCELLED, ["A", "-A"]]);
      expect(errors).toEqual([expect.stringMatching(/^Every slot .* awaits another's outcome/)]);
    });

    test("in a rollback() goes on waiting when it is cancelled", async () => {
      const refunds = [];
      const rollback = async function () {
        refunds.push((await awaitEcho(this, { delay: 300 })).status);
      };
      const Awaits = command("Awaits", (self) => awaitEcho(self, { delay: 1e7 }));
      const Flow = flow(Sequence.step(command("Charge", undefined, {}, { rollback })).step(Awaits));
      const { queue } = open({ commands: [Flow, Echo] });
      queue.work({ concurrency: 2, services: { queue } });
      const job = await queue.enqueue(Flow);
      await until(async () => (await queue.jobs({ state: "delayed" })).length > 0);
      expect(await job.cancel()).toBe(true);
      expect(await job.outcome()).toMatchObject({ ...CANCELLED, suppressedErrors: [] });
      expect(refunds).toEqual(["success"]);
    });
  });

  describe.concurrent("after a deploy that has put a step first", () => {
    /** Runs a job on the old steps until it is in `state`, and then starts a worker on the new. */
    async function deploy(stepsOf, state) {
      const { log, step } = logged();
      const steps = stepsOf(step);
      const [Old, New] = [steps, [step("New"), ...steps]].map((all) =>
        flow(all.reduce((base, each) => base.step(each), Sequence)),
      );
      const { queue, connect, errors } = open({ commands: [Old] });
      const old = connect();
      old.work();
      const job = await queue.enqueue(Old);
      await untilState(job, state);
      await old.close();
      const deployed = connect({ commands: [New] });
      deployed.work();
      return { queue, deployed, job, log, errors };
    }

    test("cancel() rejects while no worker can undo the job, and is kept for one that can", async () => {
      const stepsOf = (step) => [step("A"), busy(step)];
      const { queue, deployed, job, log, errors } = await deploy(stepsOf, "delayed");
      const answerTo = (handle) => handle.cancel().catch((error) => error.message);
      // A queue on the new steps can tell by itself. One on the old has the worker's word.
      const byNew = answerTo(await deployed.job(job.id));
      await until(() => errors.length > 0);
      expect(await Promise.all([byNew, answerTo(job)])).toEqual([
        expect.stringContaining("has not been rolled back: the steps of Flow have changed"),
        expect.stringContaining("has not been rolled back: the workers that took it cannot"),
      ]);
      expect(log).toEqual(["A"]);
      queue.work();
      expect([await job.outcome(), log]).toMatchObject([CANCELLED, ["A", "-A"]]);
    });

    test("a stuck job that is retried stays stuck, until a worker fits it", async () => {
      let isDown = true;
      const rollback = () => (isDown ? Promise.reject(new Error("down")) : undefined);
      const { queue, deployed, job, errors } = await deploy(
        (step) => [step("A", undefined, {}, { rollback }), Fails],
        "stuck",
      );
      const outcome = await job.outcome();
      await job.retry();
      expect(await job.outcome()).toEqual(outcome);
      expect((await queue.jobs({ state: "stuck" })).map(({ id }) => id)).toEqual([job.id]);
      expect(errors.at(-1)).toMatch("stays stuck: the steps of Flow have changed");

      isDown = false;
      await deployed.close();
      queue.work();
      await job.retry();
      expect((await job.outcome()).suppressedErrors).toEqual([]);
      expect((await job.status()).state).toBe("finished");
    });

    test("a job that ended error starts anew on the new steps", async () => {
      const keys = [];
      const once = (self) => keys.push(self.idempotencyKey) === 1 && self.error("down");
      const { job, log } = await deploy((step) => [step("A"), step("B", once)], "finished");
      await job.retry();
      expect([(await job.outcome()).status, log.join(" ")]).toEqual(["success", "A -A New A B"]);
      expect(keys[1]).toBe(keys[0]);
    });
  });

  test.concurrent("a job that has run for long enough to be watched shows its last progress", async () => {
    const Slow = flow(Sequence.step(command("Slow", () => sleep(450))).step(Echo));
    const { queue, raw } = open({ commands: [Slow] });
    queue.work();
    await (await queue.enqueue(Slow, {}, { id: "x" })).outcome();
    await queue.close();
    expect((await raw().getJob("job-x")).progress).toEqual({ finishedSteps: 2 });
  });
});
