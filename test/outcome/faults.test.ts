import { inspect } from "node:util";
import {
  Command,
  configure,
  ErrorFault,
  FailureFault,
  Fault,
  failure,
  InvalidFault,
  NoopFault,
  Sequence,
  success,
} from "behest";
import { describe, expect, test, vi } from "vitest";
import { command, Fails, logged, suppressed, throwing } from "../support/commands.js";

describe.each([
  ["noop", "noop", NoopFault, "Noop", "isNoop"],
  ["invalid", "invalid", InvalidFault, "Invalid", "isInvalid"],
  ["fail", "failure", FailureFault, "Failure", "isFailure"],
  ["error", "error", ErrorFault, "Error", "isError"],
])("this.%s()", (method, status, Shared, own, predicate) => {
  const cause = new Error("why");
  const Halts = command("Halts", (self) =>
    self[method]("reason", { metadata: { a: 1 }, cause, result: 7 }),
  );

  test("ends the command with what it was given", async () => {
    const done = await Halts.call();
    expect(done).toMatchObject({
      state: "interrupted",
      status,
      outcome: status,
      reason: "reason",
      metadata: { a: 1 },
      cause,
      result: 7,
    });
    expect([
      done.causedBy === done,
      done.thrownBy === done,
      done.isInterrupted(),
      done.isExecuted(),
      done.isComplete(),
    ]).toEqual([true, true, true, true, false]);
    expect((await command("Bare", (self) => self[method]()).call()).reason).toBe(status);
  });

  test("answers the predicates, with a reason too", async () => {
    const done = await Halts.call();
    const asked = [
      "isSuccess",
      "isNoop",
      "isInvalid",
      "isFailure",
      "isError",
      "isOk",
      "isFault",
      "isBad",
    ];
    const expected = [predicate, "isFault", status === "noop" ? "isOk" : "isBad"].sort();
    expect(asked.filter((name) => done[name]()).sort()).toEqual(expected);
    expect(asked.filter((name) => done[name]("reason")).sort()).toEqual(expected);
    expect(asked.filter((name) => done[name]("other"))).toEqual([]);
  });

  test("makes a fault of the shared classes and of the command's own", async () => {
    class Heir extends Halts {}
    const done = await Heir.call();
    const { fault } = done;
    for (const type of [Error, Fault, Shared, Heir.Fault, Heir[own], Halts[own]])
      expect(fault).toBeInstanceOf(type);
    for (const type of [Fails.Fault, Fails[own], own === "Noop" ? Heir.Error : Heir.Noop])
      expect(fault).not.toBeInstanceOf(type);
    expect(fault).toMatchObject({
      name: `Heir.${own}`,
      message: "reason",
      status,
      reason: "reason",
      metadata: { a: 1 },
      cause,
    });
    expect([fault.command, fault.causedBy, fault.thrownBy].every((each) => each === done)).toBe(
      true,
    );
    expect(fault.stack).toMatch(new RegExp(`^Heir\\.${own}: reason\\n.*faults\\.test\\.ts`));
  });
});

test("dynamicFaults can be turned off for one class, or on again", async () => {
  class Plain extends Fails.with({ dynamicFaults: false }) {}
  const { fault } = await Plain.call();
  expect([fault.name, fault instanceof Plain.Failure, fault instanceof Fails.Fault]).toEqual([
    "FailureFault",
    false,
    false,
  ]);
  configure({ dynamicFaults: false });
  expect((await Fails.with({ dynamicFaults: true }).call()).fault).toBeInstanceOf(Fails.Failure);
});

describe("the first fault stands", () => {
  const catching = (handle) =>
    command("Catches", (self) => {
      try {
        self.fail("first");
      } catch {
        return handle(self);
      }
    });

  test.each([
    ["swallows it", () => "fine"],
    ["returns success()", () => success(1)],
    ["halts again", (self) => self.invalid("second")],
  ])("when a catch %s", async (_, handle) => {
    expect(await catching(handle).call()).toMatchObject({
      status: "failure",
      reason: "first",
      result: undefined,
    });
  });

  test("when a catch throws, whose exception is suppressed", async () => {
    const all = suppressed();
    expect((await catching(() => JSON.parse("{")).call()).reason).toBe("first");
    expect(all).toMatchObject([{ phase: "execute", error: { name: "SyntaxError" } }]);
  });
});

describe("an exception", () => {
  class Unnamed extends Error {}
  const circular = Object.create(null);
  circular.self = circular;

  test.each([
    [new TypeError("bad"), "[TypeError] bad"],
    [new Unnamed("bad"), "[Unnamed] bad"],
    [undefined, "[undefined] undefined"],
    [null, "[null] null"],
    ["text", "[string] text"],
    [Symbol("s"), "[symbol] Symbol(s)"],
    [{ code: 1 }, '[Object] {"code":1}'],
    [circular, "[object] (cannot be shown)"],
  ])("ends error, whatever it is: %#", async (thrown, reason) => {
    const done = await Sequence.step(throwing(thrown)).call();
    expect([done.status, done.reason, done.cause === thrown]).toEqual(["error", reason, true]);
    await expect(throwing(thrown).callOrThrow()).rejects.toBe(thrown);
  });

  test("is wrapped once under wrapErrorsIn, by whichever level asks first", async () => {
    class Wrapper extends Error {}
    const boom = new Error("boom");
    const Outer = command("Outer", (self) => throwing(boom).callOrThrow(self.context));
    const byParent = await Sequence.with({ wrapErrorsIn: Wrapper }).step(Outer).call();
    configure({ wrapErrorsIn: Wrapper });
    for (const done of [byParent, await Sequence.step(Outer).call()]) {
      expect([done.reason, done.cause instanceof Wrapper, done.cause.cause]).toEqual([
        "[Wrapper] boom",
        true,
        boom,
      ]);
      expect(() => done.unwrap()).toThrow(Wrapper);
    }
    expect((await Fails.call()).cause).toBeUndefined();
  });

  test("is rethrown, unwrapped, after rollback and hooks, from an optional step too", async () => {
    const redirect = new Error("redirect");
    const rethrow = (error) => error === redirect;
    for (const [own, outer] of [
      [{ rethrow }, {}],
      [{}, { rethrow: true }],
    ]) {
      const { log, step } = logged();
      class Flow extends Sequence.with({ ...outer, wrapErrorsIn: RangeError })
        .step(step("a"))
        .step(throwing(redirect, own), { optional: true }) {
        onInterrupted() {
          log.push("hook");
        }
      }
      await expect(Flow.call()).rejects.toBe(redirect);
      expect(log).toEqual(["a", "-a", "hook"]);
    }
    configure({ rethrow });
    expect((await throwing(new Error("other")).call()).status).toBe("error");
    expect((await Fails.with({ rethrow: true }).call()).status).toBe("failure");
  });
});

describe("a Result", () => {
  test("becomes the outcome", async () => {
    const remarks = { reason: "cached", metadata: { a: 1 } };
    expect(await command("Good", () => success(1, remarks)).call()).toMatchObject({
      status: "success",
      result: 1,
      ...remarks,
    });
    const details = { result: 2, metadata: { a: 1 }, cause: "why" };
    expect(failure("no", details)).toMatchObject({ ok: false, reason: "no", ...details });
    const capture = vi.spyOn(Error, "captureStackTrace");
    const bad = await command("Bad", async () => failure("no", details)).call();
    expect(capture).not.toHaveBeenCalled();
    expect(bad).toMatchObject({ status: "failure", reason: "no", trace: undefined, ...details });
  });

  test("is branded: a look-alike is just a result", async () => {
    expect(await command("Alike", () => ({ ...failure("no") })).call()).toMatchObject({
      status: "success",
      result: { ok: false },
    });
  });

  test("takes the default reasons", async () => {
    class Declined extends Error {
      message = "declined";
    }
    const both = { defaultFailure: "soft", defaultFailFast: Declined };
    expect((await command("A", () => failure(), both).call()).reason).toBe("soft");
    expect(
      (await command("B", (self) => self.fail(), { defaultFailure: "soft" }).call()).reason,
    ).toBe("soft");
    expect(await command("C", (self) => self.fail(), both).call()).toMatchObject({
      reason: "declined",
      cause: expect.any(Declined),
    });
    expect(await command("D", (self) => self.fail("own"), both).call()).toMatchObject({
      reason: "own",
      cause: undefined,
    });
    expect((await command("E", () => failure(), { defaultFailFast: "hard" }).call()).reason).toBe(
      "failure",
    );
  });
});

describe("what a command shows", () => {
  test("trace is the line of the halt or exception, in a parent too", async () => {
    const here = () => new Error().stack.split("\n")[2].match(/\/\S+:\d+(?=:)/)[0];

    class Halts extends Command {
      execute() {
        this.helper();
      }
      helper() {
        this.fail("no\n    at fake (/x.js:1:1)", { result: here() });
      }
    }
    const outer = await Sequence.step(Halts).call();
    const line = outer.causedBy.result;
    expect(outer.trace).toMatch(/faults\.test\.ts:\d+:\d+$/);
    expect(outer.trace.startsWith(`${line}:`)).toBe(true);
    expect(outer.fault.stack).toContain(line);
    expect((await command("Parses", () => JSON.parse("{")).call()).trace).toMatch(
      /faults\.test\.ts:\d+:\d+$/,
    );
  });

  test("its place in the run, and a summary without the context", async () => {
    class Inner extends Sequence.step(Fails) {}
    class Outer extends Sequence.step(command("Fine")).step(Inner) {}
    const outer = await Outer.call({ password: "secret" });
    const [, fine, inner, fails] = outer.results;
    expect(outer.results.map((each) => each.index)).toEqual([1, 2, 3, 4]);
    expect([outer.causedBy === fails, outer.thrownBy === inner, fails.parent === inner]).toEqual([
      true,
      true,
      true,
    ]);
    expect(fine.cmdId).toMatch(/^[\da-f]{8}-[\da-f]{4}-7/);
    const shared = { cmdId: fine.cmdId, runtime: expect.any(Number) };
    expect(outer.toJSON()).toStrictEqual({
      ...shared,
      index: 1,
      command: "Outer",
      outcome: "interrupted",
      state: "interrupted",
      status: "failure",
      reason: "no",
      causedBy: 4,
      thrownBy: 3,
    });
    expect(fine.toJSON()).toStrictEqual({
      ...shared,
      index: 2,
      command: "Fine",
      outcome: "success",
      state: "complete",
      status: "success",
    });
    expect(inspect(outer)).toBe(inspect(outer.toJSON()));
    expect(inspect(outer.fault) + JSON.stringify(outer.fault)).not.toContain("secret");
    expect(new Outer().toJSON()).toMatchObject({ outcome: "pending", status: "success" });
    expect((await Outer.call({}, { cmdId: "mine" })).causedBy.cmdId).toBe("mine");
  });

  test("unwrap and match", async () => {
    const [good, bad] = [await command("Good", () => 1).call(), await Fails.call()];
    expect(good.unwrap()).toBe(1);
    expect(() => bad.unwrap()).toThrow(Fails.Failure);
    const cases = { success: (done) => done.result, otherwise: (done) => done.reason };
    expect([
      good.match(cases),
      bad.match(cases),
      bad.match({ ...cases, failure: () => 409 }),
    ]).toEqual([1, "no", 409]);
    expect(() => bad.match({})).toThrow(/no handler for "failure"/);
    expect(good.isOk("any reason")).toBe(true);
  });
});
