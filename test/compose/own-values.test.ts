import { configure, failure, Sequence } from "behest";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { command, Fails, sleep, suppressed } from "../support/commands.js";

const writes = (values, options, methods) =>
  command("Writes", (self) => void Object.assign(self.context, values), options, methods);
const once = { inputs: () => [{}], collect: "all" };
const maybeId = z.object({ chargeId: z.string().optional() });
const sureId = maybeId.required();
const retry = { attempts: 2, delay: 0 };

describe("what a step gives under another name, or to collect", () => {
  const main = { chargeId: "main" };
  const asTip = { output: { chargeId: "tipId" } };

  test.each([
    ["with no schema", writes({})],
    ["with an optional output", writes({}, { output: maybeId })],
    ["with an optional key that it takes too", writes({}, { input: maybeId, output: maybeId })],
    ["under a retry", writes({}, { output: maybeId, retry })],
    ["a declined optional step", Sequence.step(Fails, { optional: true })],
    ["a sequence that parses", Sequence.with({ input: z.looseObject({}) }).step(writes({}))],
  ])("is not an earlier step's value: %s", async (_, Tip) => {
    const { context } = await Sequence.step(Tip, asTip).each(Tip, once).callOrThrow(main);
    expect({ ...context }).toStrictEqual({ ...main, all: [{}] });
  });

  test.each([
    ["with no schema", writes(main)],
    ["with a partial schema", writes(main, { output: z.object({}) })],
    ["with an optional output", writes(main, { output: maybeId })],
    ["from deep inside", Sequence.parallel([writes(main, { retry, timeout: 1000 })])],
    ["as its own input passed on", writes({}, { input: sureId, output: sureId })],
  ])("holds a value that equals the outer one: %s", async (_, Tip) => {
    const { context } = await Sequence.step(Tip, asTip).each(Tip, once).callOrThrow(main);
    expect(context).toEqual({ ...main, tipId: "main", all: [main] });
  });

  test("fails the output check of a renamed step that requires it and wrote none", async () => {
    const done = await Sequence.step(writes({}, { output: sureId }), asTip).call(main);
    expect(done.reason).toContain("Writes broke its output");
  });

  test("holds a declared output that its entry gave it", async () => {
    const Flow = Sequence.each(writes({}, { output: maybeId, retry }), {
      ...once,
      inputs: () => [{ chargeId: "own" }],
    });
    expect((await Flow.call(main)).context.all).toEqual([{ chargeId: "own" }]);
  });

  test("is all that its own output holds, for a rollback to go by", async () => {
    const output = maybeId.extend({ orderId: z.string() });
    const steps = [writes({}, { output }), writes(main, { output, retry })];
    const { children } = await Sequence.step(steps[0])
      .step(steps[1])
      .call({ ...main, orderId: "1" });
    expect(children.map((each) => each.output)).toEqual([
      { orderId: "1" },
      { ...main, orderId: "1" },
    ]);
  });

  test("is all that a rollback with no schema finds under a renamed key", async () => {
    const seen = [];
    function rollback() {
      seen.push(this.output.chargeId);
    }
    await Sequence.step(writes({}, {}, { rollback }), asTip)
      .step(Fails)
      .call(main);
    expect(seen).toEqual([undefined]);
  });

  test("leaves its context fit to be cloned", async () => {
    const Clones = command("Clones", (self) => structuredClone(self.context));
    const { children } = await Sequence.step(Clones, asTip).each(Clones, once).callOrThrow(main);
    expect(children.map(({ result }) => result)).toEqual([main, main]);
  });
});

describe("the getters of a class", () => {
  class Line {
    #price;
    constructor(price) {
      this.#price = price;
    }
    get total() {
      return this.#price;
    }
    get unloaded() {
      throw new Error("not loaded");
    }
  }
  const Charge = command("Charge", (self) => self.input.total);

  test("reach an item, a mapped step and the steps after compute", async () => {
    const { children } = await Sequence.each(Charge, { inputs: () => [new Line(10), new Line(20)] })
      .step(Charge, { input: () => new Line(1) })
      .compute(() => new Line(2))
      .step(Charge)
      .callOrThrow({ total: 30 });
    expect(children.map(({ result }) => result)).toEqual([10, 20, 1, undefined, 2]);
  });

  test("reach a root, whose strict schema is shown just those that it names", async () => {
    class Taxed extends Line {
      get tax() {
        return 1;
      }
    }
    const Strict = Charge.with({ input: z.strictObject({ total: z.number() }) });
    expect(await Strict.run(new Taxed(6))).toBe(6);
  });

  test("do not give way to the outer value by throwing", async () => {
    const done = await Sequence.step(Charge, { input: new Line(1) }).call({ unloaded: "outer" });
    expect([done.reason, done.children]).toEqual(["[Error] not loaded", []]);
  });
});

describe("what an undone step wrote", () => {
  const undoable = (values, options) => writes(values, options, { rollback() {} });
  const Charge = undoable({ chargeId: "new" });
  const Schemed = undoable({ chargeId: "new" }, { input: z.object({}), output: maybeId });
  const goesOn = (Inner, context = {}) =>
    Sequence.step(Inner.step(Fails), { optional: true })
      .callOrThrow(context)
      .then((done) => ({ ...done.context }));

  test.each([
    ["a step", Sequence.step(Charge)],
    ["a step with schemas", Sequence.step(Schemed)],
    ["two steps", Sequence.step(Charge).step(undoable({ chargeId: "newer" }))],
    ["a mapped step", Sequence.step(Charge, { input: { chargeId: "shown" } })],
    ["a renamed step", Sequence.step(Charge, { output: { chargeId: "tipId" } })],
    ["a renamed sequence", Sequence.step(Sequence.step(Charge), { output: { chargeId: "tipId" } })],
    ["a parallel step", Sequence.parallel([Charge.with({ timeout: 1000 })])],
    ["a retried sequence", Sequence.with({ retry }).step(Charge)],
    ["a loop", Sequence.each(Sequence.step(Charge), once)],
  ])("goes where the flow goes on: %s", async (_, Inner) => {
    expect(await goesOn(Inner)).toStrictEqual({});
    expect(await goesOn(Inner, { chargeId: "old" })).toStrictEqual({ chargeId: "old" });
  });

  test("goes after a noop, a child's fault and a transaction that was rolled back", async () => {
    configure({ transaction: (_, work) => work({}) });
    const bodies = [
      (self) => self.step(command("Noop", (own) => own.step(Charge).then(() => own.noop()))),
      (self) => self.child(Sequence.step(Charge).step(Fails)),
      (self) => self.transaction(() => self.step(Schemed).then(() => failure())),
    ];
    for (const body of bodies) {
      const Root = command("Root", async (self) => void (await body(self)));
      expect((await Root.callOrThrow()).context).toEqual({});
    }
  });

  test("stays if it has no undo, its undo failed, or someone has written since", async () => {
    suppressed();
    const Stuck = writes({ stuck: 1 }, {}, { rollback: () => failure() });
    function rollback() {
      this.context.state = "refunded";
    }
    const Inner = Sequence.step(writes({ note: 1, chargeId: "kept" }))
      .step(Charge)
      .step(Stuck)
      .step(writes({ state: "paid" }, {}, { rollback }));
    expect(await goesOn(Inner)).toEqual({ note: 1, chargeId: "kept", stuck: 1, state: "refunded" });
  });

  test("leaves a gap in a collected list, beside an item whose undo failed", async () => {
    suppressed();
    function rollback() {
      return this.input.n === 2 ? failure() : undefined;
    }
    const inputs = () => [{ n: 1 }, { n: 2 }];
    const Inner = Sequence.each(writes({ id: 1 }, {}, { rollback }), { inputs, collect: "all" });
    expect(await goesOn(Inner)).toEqual({ all: [undefined, { id: 1 }] });
  });

  test("is left to a rollback that has changed it, such as a balance", async () => {
    const add = (self, amount) => {
      self.context.balance += amount;
    };
    function rollback() {
      add(this, 30);
    }
    const take = (methods) => command("Take", (self) => add(self, -30), {}, methods);
    const Inner = Sequence.step(take({ rollback })).step(take());
    expect(await goesOn(Inner, { balance: 100 })).toEqual({ balance: 70 });
  });

  test("stays where the fault ends the run", async () => {
    const done = await Sequence.step(Sequence.step(Charge).step(Fails)).call();
    expect(done.context).toEqual({ chargeId: "new" });
  });

  test("never takes a value of a sibling that ran beside it", async () => {
    const reports = suppressed();
    const slow = async (self) => {
      await sleep(5);
      self.context.chargeId = "new";
    };
    const run = async (options) => {
      const Inner = Sequence.step(command("Slow", slow, options, { rollback() {} })).step(Fails);
      const both = (self) => Promise.all([self.child(Inner), self.child(writes({ mailId: 1 }))]);
      return { ...(await command("Both", both).call()).context };
    };
    expect([await run({ output: maybeId }), reports.length]).toEqual([{ mailId: 1 }, 0]);
    expect((await run({})).mailId).toBe(1);
    expect(reports[0].error.message).toContain("give it an output schema");
  });
});

test("a finished item's context reads as it did, in its rollback too", async () => {
  const seen = [];
  const execute = (self) => {
    self.context.doubled = self.input.n * 2;
    delete self.context.gone;
  };
  function rollback() {
    seen.push([{ ...this.input }, { ...this.output }]);
    this.context.undone = true;
  }
  const Item = command("Item", execute, {}, { rollback });
  for (const Step of [Item, Sequence.step(Item.with({ retry }))]) {
    const done = await Sequence.each(Step, { inputs: () => [{ n: 1 }], collect: "all" })
      .step(writes({ kept: "later" }))
      .step(Fails)
      .call({ kept: "first", gone: 1 });
    const [item] = done.children;
    const left = { kept: "first", n: 1, doubled: 2 };
    expect(seen.splice(0)).toEqual([[{ kept: "first", gone: 1, n: 1 }, left]]);
    expect(item.context).toEqual({ ...left, undone: true });
    expect([item.context === item.ctx, Object.isFrozen(item.context)]).toEqual([true, true]);
  }
});

describe("a child's failure under a reason that its parent has declared too", () => {
  const limit = z.object({ limit: z.number() });
  const matched = async (own, metadata, parents) => {
    const Child = command("Child", (self) => self.fail("over", { metadata }), { failures: own });
    const Parent = command("Parent", (self) => self.step(Child), { failures: parents(Child) });
    return (await Parent.call()).match({
      failure: { over: (command) => command.metadata },
      otherwise: () => "otherwise",
    });
  };

  test.each([
    [["over"], undefined],
    [{ over: z.object({ by: z.number() }) }, { by: 1 }],
  ])("goes to otherwise without the parent's metadata", async (own, metadata) => {
    expect(await matched(own, metadata, () => ({ over: limit }))).toBe("otherwise");
  });

  test("goes to the table with it, or where the parent lists the child", async () => {
    const text = z.object({ limit: z.number().transform(String) });
    expect(await matched({ over: text }, { limit: 1 }, () => ({ over: text.extend({}) }))).toEqual({
      limit: "1",
    });
    expect(await matched(["over"], { limit: 1 }, () => ({ over: limit }))).toEqual({ limit: 1 });
    expect(
      await matched({ over: text }, { limit: 1 }, (Child) => [{ over: limit }, Child]),
    ).toEqual({
      limit: "1",
    });
  });
});

describe("a class that was given options by with", () => {
  const Real = command("Real", () => "real");
  const Flow = Sequence.parallel([Real.with({ timeout: 20 }).with({ retry })]);

  test("is skipped with it, unlike a subclass", async () => {
    class Other extends Real {}
    const { skipped, children } = await Flow.step(Other).call({}, { skip: [Real] });
    expect([skipped, children.map(({ result }) => result)]).toEqual([[Real], ["real"]]);
  });

  test("is the real one inside its own double", async () => {
    const Spy = command("Spy", async (self) => (await self.step(Real.with({ retry }))).result);
    const { children } = await Sequence.step(Real).call({}, { replace: [[Real, Spy]] });
    expect(children[0].result).toBe("real");
  });

  test("is replaced with it, and the double gets the options", async () => {
    const Double = command("Double", (self) => (self.attempt === 1 ? self.error() : "double"));
    const { children } = await Flow.call({}, { replace: [[Real, Double]] });
    expect([children[0] instanceof Double, children[0].result]).toEqual([true, "double"]);
  });
});
