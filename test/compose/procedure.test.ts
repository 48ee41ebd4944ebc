import { Procedure, Sequence, success } from "behest";
import { expect, test, vi } from "vitest";
import { z } from "zod";
import { command, Fails, logged, sleep } from "../support/commands.js";

function imports() {
  const { log, step } = logged();
  const Import = step("import", (self) => Object.assign(self.context, { done: true }).n, {
    input: z.strictObject({ n: z.number() }),
  });
  return {
    log,
    steps: [new Import({ n: 1 }), new Import({}), new Fails({ a: 1 }), new Import({ n: 4 })],
  };
}

test("goes on past bad steps, keeps the finished ones and ends with the first fault", async () => {
  const { log, steps } = imports();
  const procedure = await Procedure.call({ steps });
  expect(procedure).toMatchObject({ status: "invalid", reason: "n: is required", result: [1, 4] });
  expect(procedure.failedSteps).toEqual([
    { index: 1, step: 2, name: "import", input: {}, errors: ["n: is required"] },
    { index: 2, step: 3, name: "Fails", input: { a: 1 }, errors: ["no"] },
  ]);
  expect([log, procedure.context.done, steps[0].context.done]).toEqual([
    ["import", "import"],
    undefined,
    true,
  ]);
  expect(steps.every((step) => step.parent === procedure && Object.isFrozen(step.context))).toBe(
    true,
  );
});

test("exitOnFailure stops at the first bad step, and rolls back", async () => {
  const { log, steps } = imports();
  const procedure = await Procedure.call({ steps, exitOnFailure: true });
  expect([log, procedure.failedSteps.length, steps[3].state]).toEqual([
    ["import", "-import"],
    1,
    "pending",
  ]);
});

test("an interrupted ancestor still rolls the finished steps back", async () => {
  const { log, steps } = imports();
  await Sequence.step(Procedure, { input: { steps } }).call();
  expect(log).toEqual(["import", "import", "-import", "-import"]);
});

test("succeeds when every step is ok, and runs no step twice", async () => {
  const { log, steps } = imports();
  await steps[0].call();
  const Idle = command("Idle", (self) => self.noop());
  expect(await Procedure.run({ steps: [steps[0], new Idle(), steps[3]] })).toEqual([1, 4]);
  expect(log.length).toBe(2);
});

test("leaves a running command's context usable when its steps were made on it", async () => {
  const Parent = command("Parent", async (self) => {
    await Procedure.call({ steps: [new (command("Step"))(self.context)] });
    self.context.after = true;
  });
  expect((await Parent.call()).context).toEqual({ after: true });
});

test("names what is wrong with its input", async () => {
  expect((await Procedure.call({})).reason).toBe(
    "steps: must be an array of commands, got undefined",
  );
  expect(await Procedure.call({ steps: [Fails], exitOnFailure: 1 })).toMatchObject({
    status: "invalid",
    reason:
      "steps.0: must be a command instance, got a function; exitOnFailure: must be a boolean, got a number",
  });
});

test("a timeout keeps the steps that had finished, and undoes the one that was late", async () => {
  vi.useFakeTimers();
  const { log, step } = logged();
  const steps = ["A", "B", "C"].map((name) => new (step(name, () => sleep(20).then(() => name)))());
  const calling = Procedure.with({ timeout: 30 }).call({ steps });
  await vi.runAllTimersAsync();
  expect([(await calling).result, log]).toEqual([["A"], ["A", "B", "-B"]]);
});

test("a step that has been rolled back is not reported as done", async () => {
  const steps = [new (command("Good"))(), new Fails()];
  await Procedure.call({ steps, exitOnFailure: true });
  expect((await Procedure.call({ steps })).reason).toMatch("steps.0: has been rolled back");
});

test("its result is its execution's, as when middleware answers for it", async () => {
  const use = [() => success(["cached"])];
  expect((await Procedure.call({ steps: [] }, { use })).result).toEqual(["cached"]);
});
