import { configure, failure, Sequence, success } from "behest";
import { describe, expect, test, vi } from "vitest";
import { z } from "zod";
import { command, Fails, logged, sleep, suppressed } from "../support/commands.js";

const OPENING = ["onPending", "onBeforeValidation", "validate", "onBeforeExecution", "onExecuting"];
const CLOSING = [
  "onAfterExecution",
  "onSuccess",
  "onNoop",
  "onInvalid",
  "onFailure",
  "onError",
  "onComplete",
  "onInterrupted",
];

function hooked(body = () => {}, overrides = {}, wait = false) {
  const log = [];
  const hook = (name) =>
    function (fault) {
      const note = () => {
        log.push([name, this.state, fault?.reason].filter(Boolean).join(" "));
        return overrides[name]?.(this);
      };
      return wait ? sleep(1).then(note) : note();
    };
  const methods = Object.fromEntries([...OPENING, ...CLOSING].map((name) => [name, hook(name)]));
  const Hooked = command("Hooked", (self) => log.push("execute") && body(self), {}, methods);
  return { log, Hooked, names: () => log.map((line) => line.split(" ")[0]) };
}

describe("hooks", () => {
  test.each([false, true])("run in order, on every call (async: %s)", async (wait) => {
    const { log, Hooked } = hooked(undefined, {}, wait);
    await Hooked.call();
    await Hooked.call();
    const once = [
      ...OPENING.slice(0, 4).map((name) => `${name} pending`),
      "onExecuting executing",
      "execute",
      ...["onAfterExecution", "onSuccess", "onComplete"].map((name) => `${name} complete`),
    ];
    expect(log).toEqual([...once, ...once]);
  });

  test.each([
    ["noop", "onNoop"],
    ["invalid", "onInvalid"],
    ["fail", "onFailure"],
    ["error", "onError"],
  ])("this.%s() calls %s with the fault", async (halt, hook) => {
    const { log, Hooked } = hooked((self) => self[halt]("why"));
    await Hooked.call();
    expect(log.slice(6)).toEqual([
      "onAfterExecution interrupted",
      `${hook} interrupted why`,
      "onInterrupted interrupted",
    ]);
  });

  test.each(OPENING)("a halt or exception in %s ends the command", async (name) => {
    for (const [stop, hook] of [
      [(self) => self.noop(), "onNoop"],
      [() => Promise.reject(new Error()), "onError"],
    ]) {
      const { names, Hooked } = hooked(undefined, { [name]: stop });
      await Hooked.call();
      expect(names()).toEqual([
        ...OPENING.slice(0, OPENING.indexOf(name) + 1),
        "onAfterExecution",
        hook,
        "onInterrupted",
      ]);
    }
  });

  test("onPending sees class fields, and a hook may be one, or be added later", async () => {
    const seen = [];
    class Fields extends command("Fields") {
      limit = 5;
      onPending = () => seen.push(this.limit);
    }
    await Fields.call();
    Fields.prototype.onComplete = () => seen.push("late");
    await Fields.call();
    expect(seen).toEqual([5, 5, "late"]);
  });

  test("closing hooks all run and cannot change the outcome; what they throw is suppressed", async () => {
    const all = suppressed();
    const boom = new Error("boom");
    const { names, Hooked } = hooked(undefined, {
      onAfterExecution: () => Promise.reject(boom),
      onSuccess: (self) => self.fail("late"),
    });
    const outer = await Sequence.step(Hooked).call();
    expect([outer.status, outer.children[0].status, names().at(-1)]).toEqual([
      "success",
      "success",
      "onComplete",
    ]);
    expect(all).toMatchObject([
      { phase: "onAfterExecution", error: boom },
      { phase: "onSuccess", error: { reason: "late" } },
    ]);
    expect(all[0].command).toBe(outer.children[0]);
    expect([outer.suppressedErrors, outer.children[0].suppressedErrors]).toEqual([all, all]);
  });

  test("suppressed errors go to the console by default, and when the handler throws", async () => {
    const report = vi.spyOn(console, "error").mockImplementation(() => {});
    const boom = new Error("boom");
    const { Hooked } = hooked(undefined, { onComplete: () => Promise.reject(boom) });
    await Hooked.call();
    configure({ onSuppressedError: () => JSON.parse("{") });
    await Hooked.call();
    await sleep(0);
    expect(report.mock.calls.map((call) => call.join().includes("Error: boom"))).toEqual([
      true,
      true,
    ]);
  });
});

describe("middleware", () => {
  test("wraps each command's lifecycle: configured, the call's, then the class's", async () => {
    const log = [];
    const named = (name) => async (command, next) => {
      log.push(`${name}>${command.index}:${command.state}`);
      await Promise.all([next(), next()]);
      log.push(`${name}<${command.index}:${command.status}`);
    };
    configure({ use: [named("all")] });
    await Sequence.step(Fails.with({ use: [named("class")] })).call({}, { use: [named("call")] });
    expect(log.join(" ")).toBe(
      "all>1:pending call>1:pending all>2:pending call>2:pending class>2:pending " +
        "class<2:failure call<2:failure all<2:failure call<1:failure all<1:failure",
    );
  });

  test.each([
    [() => {}, { status: "noop" }],
    [() => "not a Result", { status: "noop", result: undefined }],
    [() => failure("denied"), { status: "failure", reason: "denied" }],
    [(command) => command.invalid("halted"), { status: "invalid", reason: "halted" }],
    [() => Promise.reject(new Error("boom")), { status: "error", reason: "[Error] boom" }],
    [() => success(1), { status: "error", reason: "Hooked broke its output: id: is required" }],
    [
      (command) => Object.assign(command.context, { id: 1 }) && success(1),
      { state: "complete", result: 1 },
    ],
  ])("that skips next() ends the command with no hook: %s", async (middleware, expected) => {
    const { log, Hooked } = hooked();
    expect(
      await Hooked.with({ use: [middleware], output: z.object({ id: z.number() }) }).call(),
    ).toMatchObject(expected);
    expect(log).toEqual([]);
  });

  test("a command that middleware answered for is not rolled back", async () => {
    const { log, step } = logged();
    await Sequence.step(step("cached", undefined, { use: [() => success()] }))
      .step(Fails)
      .call();
    expect(log).toEqual([]);
  });

  test("after next() it cannot change the outcome, and next() is waited for and never rejects", async () => {
    const all = suppressed();
    const careless = (_, next) => {
      next();
      throw new Error("after");
    };
    expect(
      (await command("Slow", () => sleep(3).then(() => 1)).call({}, { use: [careless] })).result,
    ).toBe(1);
    expect(all).toMatchObject([{ phase: "middleware", error: { message: "after" } }]);

    const resolved = vi.fn();
    const Rethrows = command("Rethrows", () => JSON.parse("{"), {
      rethrow: true,
      use: [(_, next) => next().then(resolved)],
    });
    await expect(Rethrows.call()).rejects.toBeInstanceOf(SyntaxError);
    expect(resolved).toHaveBeenCalled();
  });
});
