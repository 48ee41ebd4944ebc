import {
  Command,
  Context,
  configure,
  FailureFault,
  NoopFault,
  resetConfiguration,
  Sequence,
} from "behest";
import { describe, expect, test, vi } from "vitest";
import { z } from "zod";
import { command, Fails, sleep, throwing } from "../support/commands.js";

const Double = command("Double", (self) => self.input.n * 2);

describe("calling", () => {
  test("call gives the finished command, run its result", async () => {
    const double = await Double.call({ n: 2 });
    expect(double).toBeInstanceOf(Double);
    expect([double.state, double.status, double.result]).toEqual(["complete", "success", 4]);
    expect(await Double.run({ n: 3 })).toBe(6);
    expect((await Double.callOrThrow({ n: 4 })).result).toBe(8);
  });

  test("callOrThrow rejects with the fault, for a noop too", async () => {
    await expect(Fails.callOrThrow()).rejects.toBeInstanceOf(FailureFault);
    await expect(command("Idle", (self) => self.noop()).run()).rejects.toBeInstanceOf(NoopFault);
  });

  test("callOrThrow rejects with the original exception, at any depth", async () => {
    const boom = new RangeError("boom");
    const Middle = command("Middle", (self) => throwing(boom).callOrThrow(self.context));
    await expect(Sequence.step(Sequence.step(Middle)).callOrThrow()).rejects.toBe(boom);
  });

  test("call rejects when the constructor throws", async () => {
    class Broken extends Double {
      field = JSON.parse("{");
    }
    await expect(Broken.call()).rejects.toBeInstanceOf(SyntaxError);
  });

  test("an instance executes once, however it is called", async () => {
    const body = vi.fn(() => sleep(2));
    const instance = new (command("Once", body))();
    expect([instance.isPending(), instance.status, instance.outcome]).toEqual([
      true,
      "success",
      "pending",
    ]);
    const outcomes = await Promise.all([instance.call(), instance.callOrThrow()]);
    expect([...outcomes, await instance.call()].every((each) => each === instance)).toBe(true);
    expect(body).toHaveBeenCalledTimes(1);
  });

  test("recall starts anew from what was first given, but for signal and cmdId", async () => {
    const Count = command("Count", (self) => [++self.context.n, self.services.tag]);
    const controller = new AbortController();
    const first = await Count.call(
      { n: 1 },
      { services: { tag: "a" }, signal: controller.signal, cmdId: "one" },
    );
    controller.abort();
    const second = await first.recall();
    expect(second).not.toBe(first);
    expect(second.result).toEqual([2, "a"]);
    expect(second.cmdId).not.toBe("one");
    expect((await first.recall({ services: { tag: "b" } })).result).toEqual([2, "b"]);

    const [child] = (await Sequence.step(Count).call({ n: 1 })).children;
    await expect(child.recall()).rejects.toThrow(/only the root/);
  });

  test("a private constructor and another name for call", async () => {
    class Sealed extends Double {
      static perform = this.call;
      private constructor(context) {
        super(context);
      }
    }
    expect((await Sealed.perform({ n: 1 })).result).toBe(2);
    const { call } = Sealed;
    await expect(call({ n: 1 })).rejects.toThrow(/needs its class/);
  });

  test("a name is the class's own commandName, else its name", () => {
    class Heir extends Double {}
    expect([new Double(), new Heir()].map((each) => each.toJSON().command)).toEqual([
      "Double",
      "Heir",
    ]);
  });

  test("a field cannot shadow what the library reads", async () => {
    class Shadow extends Fails {
      status = "success";
      children = "none";
    }
    const outer = await Sequence.step(Shadow).call();
    expect([outer.status, outer.children[0].toJSON().status]).toEqual(["failure", "failure"]);
  });

  test("a bad call option ends error and is named", async () => {
    expect((await Double.call({}, { signl: 1 })).reason).toMatch(/unknown option "signl"/);
    expect((await Double.call({}, { skip: ["Double"] })).reason).toMatch(
      /"skip" must be an array of command classes/,
    );
  });
});

describe("with", () => {
  test("keeps the parent's options and methods, and never changes the parent", async () => {
    const order = [];
    const mark = (name) => (_, next) => order.push(name) && next();
    class Base extends Command.with({
      defaultFailure: "base",
      use: [mark("base")],
      input: z.object({ a: z.coerce.number(), b: z.string() }),
    }) {
      execute() {
        this.context.seen = this.input;
        this.fail();
      }
    }
    class Heir extends Base.with({
      use: [mark("heir")],
      input: z.object({ b: z.coerce.number() }),
    }) {}
    class Rebel extends Base.with({ defaultFailure: "rebel" }) {}

    const heir = await Heir.call({ a: "1", b: "2" });
    expect([heir.reason, heir.context.seen, order]).toEqual([
      "base",
      { a: 1, b: 2 },
      ["base", "heir"],
    ]);
    expect(Object.keys((await Heir.call({ b: "x" })).metadata)).toEqual(["a", "b"]);
    expect((await Rebel.call({ a: 1, b: "" })).reason).toBe("rebel");
    order.length = 0;
    const base = await Base.call({ a: "1", b: "2" });
    expect([base.reason, base.context.seen, order]).toEqual(["base", { a: 1, b: "2" }, ["base"]]);
  });

  test.each([
    [() => Command.with({ retries: 3 }), /Command\.with: unknown option "retries"/],
    [() => Command.with({ constructor: 3 }), /unknown option "constructor"/],
    [() => Command.with(), /expected an object of options, got undefined/],
    [() => Command.with({ input: { a: z.string() } }), /"input" must be a zod schema/],
    [
      () => Command.with({ timeout: -1 }),
      /"timeout" must be a number from 1 to 2147483647, got -1/,
    ],
    [() => Command.with({ retry: {} }), /"retry\.attempts"/],
    [() => Command.with({ retry: { attempts: 2, wait: 1 } }), /unknown option "retry\.wait"/],
    [() => Command.with({ transactional: { requireResult: 1 } }), /"transactional\.requireResult"/],
    [() => Command.with({ use: () => {} }), /"use" must be an array of functions, got a function/],
    [() => Command.with({ wrapErrorsIn: Date }), /"wrapErrorsIn" must be an Error class/],
    [() => Sequence.step(Double, { when: () => true }), /Sequence\.step: unknown option "when"/],
    [() => Sequence.step(Double, { if: true }), /"if" must be a function/],
    [() => Sequence.step(undefined), /expected a class that extends Command, got undefined/],
    [() => Sequence.parallel([Double], { concurrency: 0 }), /"concurrency"/],
    [() => Sequence.parallel(Double), /expected an array/],
    [() => Sequence.stopIf(true), /expected a function/],
    [() => configure({ maxDepth: "deep" }), /configure: option "maxDepth"/],
    [() => configure({ service: {} }), /unknown option "service"/],
  ])("refuses %s", (define, message) => {
    expect(define).toThrow(TypeError);
    expect(define).toThrow(message);
  });
});

describe("configuration and services", () => {
  const Reads = command("Reads", (self) => ({ ...self.services }));

  test("each configure replaces just its keys, for classes already used too", async () => {
    expect(await Reads.run()).toEqual({});
    configure({ services: { db: 1 } });
    configure({ dynamicFaults: false });
    expect(await Reads.run()).toEqual({ db: 1 });
    expect((await Fails.call()).fault.name).toBe("FailureFault");
    resetConfiguration();
    expect(await Reads.run()).toEqual({});
    expect((await Fails.call()).fault.name).toBe("Fails.Failure");
  });

  test("the call's services go on top, reach descendants and stay out of the context", async () => {
    configure({ services: { db: 1, mailer: 1 } });
    const outer = await Sequence.step(Sequence.step(Reads)).call(Context.from(), {
      services: { db: 2 },
    });
    expect(outer.results[2].result).toEqual({ db: 2, mailer: 1 });
    expect(outer.context).toEqual({});
  });

  test("a container's getters stay lazy", async () => {
    class Container {
      #built = "db";
      get db() {
        return this.#built;
      }
      get mailer() {
        throw new Error("not asked for");
      }
    }
    configure({ services: new Container() });
    expect(
      await command("Uses", (self) => self.services.db + self.services.user).run(
        {},
        { services: { user: 1 } },
      ),
    ).toBe("db1");
  });
});
