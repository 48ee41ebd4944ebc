import { Command, configure, failure, Sequence } from "behest";
import { describe, expect, test, vi } from "vitest";
import { z } from "zod";
import { aborted, command, Fails, logged, sleep } from "../support/commands.js";

describe("a renamed output", () => {
  const undone = [];
  const Load = command(
    "Load",
    (self) => {
      Object.assign(self.context, { address: `of ${self.input.id}`, loaded: true });
    },
    {},
    {
      rollback() {
        undone.push([this.output.address, this.context.address]);
      },
    },
  );
  const as = (name, id) => ({ input: { id }, output: { address: name } });

  test("is merged under its new name, and the rollback sees its own", async () => {
    const Both = command("Both", (self) => self.step(Load, as("billing", 2)));
    const done = await Sequence.step(Load, as("shipping", 1))
      .step(Both)
      .step(Fails)
      .call({ address: "outer" });
    expect(done.context).toEqual({
      address: "outer",
      shipping: "of 1",
      billing: "of 2",
      loaded: true,
    });
    expect(undone).toEqual([
      ["of 2", "of 2"],
      ["of 1", "of 1"],
    ]);
  });

  test("is merged even if it equals the outer value, and through a retry's branch", async () => {
    const Flow = Sequence.step(Load.with({ retry: { attempts: 2 } }), as("shipping", 1));
    expect((await Flow.call({ address: "of 1" })).context.shipping).toBe("of 1");
  });

  test("is not made up for a step that failed, and two may change places", async () => {
    const Sets = command("Sets", (self) => void Object.assign(self.context, { a: 1, b: 2 }));
    const { context } = await Sequence.step(Fails, {
      optional: true,
      output: { address: "shipping" },
    })
      .step(Sets, { output: { a: "b", b: "a" } })
      .call({ address: "outer" });
    expect(context).toEqual({ address: "outer", a: 2, b: 1 });
  });
});

describe("compute", () => {
  test("adds its values, may be async or give nothing, and is named after its function", async () => {
    const double = async ({ n }, sequence) => ({ twice: n * 2, running: sequence.isExecuting() });
    const done = await Sequence.compute(double)
      .compute(() => {})
      .call({ n: 2 });
    expect(done.context).toEqual({ n: 2, twice: 4, running: true });
    expect(done.children.map((each) => each.toJSON().command)).toEqual(["double", "compute"]);
  });

  test.each([
    [() => failure("no"), "failure", /^no$/],
    [(_, sequence) => sequence.fail("no"), "failure", /^no$/],
    [(context) => Fails.call(context), "failure", /^no$/],
    [() => JSON.parse("{"), "error", /SyntaxError/],
    [() => 5, "error", /compute: expected an object of values, got a number/],
  ])("%s stops the sequence, with rollback", async (compute, status, reason) => {
    const { log, step } = logged();
    const done = await Sequence.step(step("a"))
      .compute((...given) => compute(...given))
      .step(step("never"))
      .call();
    expect([done.status, done.reason, log]).toEqual([
      status,
      expect.stringMatching(reason),
      ["a", "-a"],
    ]);
  });

  test("may start its sequence's children inside a transaction", async () => {
    configure({ transaction: (_, work) => work({}) });
    const done = await Sequence.with({ transactional: true })
      .compute(async (_, sequence) => ({
        got: (await sequence.child(command("Child", () => 1))).result,
      }))
      .call();
    expect(done.context.got).toBe(1);
  });
});

describe("choose", () => {
  test("asks once, and runs one arm, even if that changes the answer", async () => {
    const { log, step } = logged();
    const Flips = step("yes", (self) => Object.assign(self.context, { flag: false }));
    const select = vi.fn(async ({ flag }) => flag);
    await Sequence.choose(select, { true: Flips, false: step("no") })
      .step(Fails)
      .call({ flag: true });
    expect([log, select.mock.calls.length]).toEqual([["yes", "-yes"], 1]);
  });

  test.each([
    ["card", ["card"]],
    [2, ["two"]],
    ["free", []],
    ["constructor", ["other"]],
    [undefined, ["other"]],
    [["card"], ["other"]],
  ])("the key %o runs %o", async (key, ran) => {
    const { log, step } = logged();
    const arms = { card: step("card"), 2: step("two"), free: null, undefined: step("never") };
    await Sequence.choose(() => key, arms, { otherwise: step("other") }).callOrThrow();
    expect(log).toEqual(ran);
  });

  test("a key with no arm ends error, and is named", async () => {
    expect(await Sequence.choose(() => "toString", { card: Fails }).call()).toMatchObject({
      status: "error",
      reason: 'Sequence: choose has no arm for "toString", and no "otherwise"',
    });
  });

  test("an arm can be skipped, and has a key of its own on a later attempt", async () => {
    const keys = [];
    const arm = (name) => command(name, (self) => keys.push(self.idempotencyKey) && self.error());
    const arms = { 1: arm("First"), 2: arm("Second") };
    const Flow = Sequence.with({ retry: { attempts: 2, delay: 0 } }).choose(
      (_, { attempt }) => attempt,
      arms,
    );
    await Flow.call();
    expect(new Set(keys).size).toBe(2);
    expect((await Flow.call({}, { skip: [arms[1]] })).skipped).toEqual([arms[1]]);
  });
});

describe("each", () => {
  const inputs = ({ lines }) => lines;
  const lines = (...skus) => ({ lines: skus.map((sku) => ({ sku })) });

  function shop(options = {}) {
    const held = new Map();
    const flight = { now: 0, most: 0 };
    const execute = async (self) => {
      flight.most = Math.max(flight.most, ++flight.now);
      await sleep(self.input.sku === "slow" ? 10 : 1);
      if (self.input.sku === "waits") await aborted(self.signal);
      flight.now--;
      if (self.input.sku === "gone") self.fail("out of stock");
      held.set(self.idempotencyKey, self.input.sku);
      self.context.hold = self.input.sku.toUpperCase();
    };
    function rollback() {
      held.delete(this.idempotencyKey);
    }
    return { held, flight, Reserve: command("Reserve", execute, options, { rollback }) };
  }

  test.each([
    [undefined, 1],
    [2, 2],
    [Infinity, 4],
  ])(
    "with concurrency %s it collects in order, and merges nothing else",
    async (concurrency, most) => {
      const { held, flight, Reserve } = shop();
      const given = lines("slow", "a", "a", "b");
      const { context } = await Sequence.each(Reserve, {
        inputs,
        collect: "holds",
        concurrency,
      }).call(given);
      expect(context).toEqual({
        ...given,
        holds: ["SLOW", "A", "A", "B"].map((hold) => ({ hold })),
      });
      expect([held.size, flight.most]).toEqual([4, most]);
    },
  );

  test.each([
    ["no schema", {}],
    ["a retry", { retry: { attempts: 2 } }],
    ["a schema", { output: z.object({ hold: z.string() }) }],
  ])("a value that equals the outer one is collected, with %s", async (_, options) => {
    const Flow = Sequence.each(shop(options).Reserve, { inputs, collect: "holds" });
    expect((await Flow.call({ ...lines("a"), hold: "A" })).context.holds).toEqual([{ hold: "A" }]);
  });

  test("a write that was dropped is not collected", async () => {
    const Retries = command(
      "Retries",
      (self) => {
        self.context[self.attempt === 1 ? "dropped" : "kept"] = 1;
        if (self.attempt === 1) self.error();
      },
      { retry: { attempts: 2, delay: 0 } },
    );
    const done = await Sequence.each(Retries, { inputs, collect: "all" }).call({
      ...lines("a"),
      dropped: "outer",
    });
    expect(done.context.all).toEqual([{ kept: 1 }]);
  });

  test("a bad item stops the rest, and those in flight are awaited and undone", async () => {
    const { held, Reserve } = shop();
    const Flow = Sequence.each(Reserve, { inputs, collect: "holds", concurrency: 2 });
    const done = await Flow.call(lines("waits", "a", "gone", "never"));
    expect([done.reason, done.children.length, held.size, done.context.holds]).toEqual([
      "out of stock",
      3,
      0,
      undefined,
    ]);
  });

  test("under optional a bad item leaves a gap", async () => {
    const { held, Reserve } = shop();
    const Flow = Sequence.each(Reserve, { inputs, collect: "holds", optional: true });
    const { context } = await Flow.call(lines("a", "gone", "b"));
    expect([context.holds, held.size]).toStrictEqual([
      [{ hold: "A" }, undefined, { hold: "B" }],
      2,
    ]);
  });

  test("an empty list succeeds; conditions and skip hold it back with nothing asked", async () => {
    const { Reserve } = shop();
    expect(
      (await Sequence.each(Reserve, { inputs, collect: "holds" }).call(lines())).context.holds,
    ).toEqual([]);
    const asked = vi.fn();
    const held = await Sequence.each(Reserve, { inputs: asked, unless: () => true }).call();
    const skipped = await Sequence.each(Reserve, { inputs: asked }).call({}, { skip: [Reserve] });
    expect([held.skipped, skipped.skipped, asked.mock.calls]).toEqual([[Reserve], [Reserve], []]);
  });

  test.each([
    [undefined, "expected an array, got undefined"],
    ["ab", "expected an array, got a string"],
    [[{ sku: "a" }, "b"], "entry 1: expected an object of values, got a string"],
  ])("the list %o ends error before any item", async (list, why) => {
    const done = await Sequence.each(shop().Reserve, { inputs: async () => list }).call();
    expect([done.status, done.reason, done.children]).toEqual([
      "error",
      `Sequence: the inputs of each: ${why}`,
      [],
    ]);
  });

  test("items take turns in a transaction, and a cancellation starts no more", async () => {
    configure({ transaction: (_, work) => work({}) });
    const { flight, Reserve } = shop();
    await Sequence.with({ transactional: true })
      .each(Reserve, { inputs, concurrency: 3 })
      .call(lines("a", "b", "c"));
    expect(flight.most).toBe(1);

    const controller = new AbortController();
    const Waits = command("Waits", (self) => aborted(self.signal));
    const calling = Sequence.each(Waits, { inputs, concurrency: 2 }).call(lines("a", "b", "c"), {
      signal: controller.signal,
    });
    await sleep(1);
    controller.abort();
    const done = await calling;
    expect([done.cause.name, done.children.length]).toEqual(["AbortError", 2]);
  });

  test("a long list is run and undone whole", async () => {
    let stock = 0;
    const Take = command("Take", () => stock--, {}, { rollback: () => stock++ });
    const many = Array.from({ length: 50_000 }, () => ({}));
    const done = await Sequence.each(Take, { inputs: () => many })
      .step(Fails)
      .call();
    expect([done.children.length, stock]).toEqual([50_001, 0]);
  });
});

test.each([
  [() => Sequence.step(() => ({})), /got a function \(for a function, use compute\)/],
  [() => Sequence.step(Fails, { output: { a: 1 } }), /option "output"/],
  [() => Sequence.step(Fails, { output: { a: "c", b: "c" } }), /option "output"/],
  [() => Sequence.compute(Fails), /compute: got a command class/],
  [() => Sequence.compute({}), /compute: expected a function/],
  [() => Sequence.choose(1, {}), /choose: expected a function or a key, got a number/],
  [() => Sequence.choose(() => 1, [Fails]), /expected an object of arms/],
  [() => Sequence.choose(() => 1, { card: undefined }), /the arm "card": expected a class/],
  [() => Sequence.choose(() => 1, {}, { else: Fails }), /unknown option "else"/],
  [() => Sequence.each(Fails), /option "inputs" is required/],
  [() => Sequence.each(Fails, { inputs: [] }), /"inputs" must be a function/],
  [() => Sequence.each(Fails, { inputs() {}, collect: "" }), /option "collect"/],
  [() => Sequence.each(Fails, { inputs() {}, concurrency: 0 }), /option "concurrency"/],
  [() => Command.with({ retry: { attempts: 2, timeout: 0 } }), /option "retry\.timeout"/],
  [() => Command.with({ retry: { attempts: 2, delay: "1s" } }), /option "retry\.delay"/],
])("refuses %s", (define, message) => {
  expect(define).toThrow(TypeError);
  expect(define).toThrow(message);
});
