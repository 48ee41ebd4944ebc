import { Sequence } from "behest";
import { describe, expect, test, vi } from "vitest";
import { z } from "zod";
import { aborted, command, Fails, logged, sleep } from "../support/commands.js";

const Idle = command("Idle", (self) => self.noop());
const sets = (name, values) => command(name, (self) => void Object.assign(self.context, values));

describe("a sequence", () => {
  test("runs its steps in order, and leaves the class that it extends as it was", async () => {
    const { log, step } = logged();
    const Short = Sequence.step(step("a", () => sleep(2)));
    class Long extends Short.step(step("b", () => 1)) {}
    expect((await Long.call()).result).toBeUndefined();
    await Short.call();
    await Long.step(step("c")).call();
    expect(log.join("")).toBe("abaabc");
    expect((await Sequence.call()).children).toEqual([]);
  });

  test("goes on past a noop, unless the step's isOk() says otherwise", async () => {
    class Strict extends Idle {
      isOk() {
        return this.isSuccess();
      }
    }
    class Lenient extends Fails {
      isOk() {
        return true;
      }
    }
    const outer = await Sequence.step(Idle).step(Lenient).step(Strict).step(Fails).call();
    expect([outer.status, outer.children.length]).toEqual(["noop", 3]);
  });

  test("asks if and unless when the step is reached, and lists what it held back", async () => {
    const { log, step } = logged();
    const [A, B, C, D] = ["a", "b", "c", "d"].map((name) => step(name));
    const outer = await Sequence.step(sets("Flag", { flag: true }))
      .step(A, { if: async (context, sequence) => context.flag && sequence.isExecuting() })
      .step(B, { if: () => true, unless: (context) => context.flag })
      .step(Sequence.step(C))
      .step(D)
      .call({ skip: [D] }, { skip: [C] });
    expect([log, outer.skipped, outer.children[2].skipped]).toEqual([["a", "d"], [B], [C]]);
  });

  test("skips by class, not by name", async () => {
    const [First, Second] = [command("Same"), command("Same")];
    const outer = await Sequence.step(First)
      .step(Second)
      .call({}, { skip: [First] });
    expect(outer.children.map((each) => each.constructor)).toEqual([Second]);
  });

  test.each([
    [{ if: () => JSON.parse("{") }, /SyntaxError/],
    [{ input: () => null }, /input: expected an object of values, got null/],
  ])("ends error, and rolls back, when a step's option breaks", async (options, reason) => {
    const { log, step } = logged();
    const outer = await Sequence.step(step("a")).step(step("b"), options).call();
    expect([log, outer.reason]).toEqual([["a", "-a"], expect.stringMatching(reason)]);
  });

  test("records an optional step's fault and goes on", async () => {
    const outer = await Sequence.step(Fails, { optional: true }).step(command("Next")).call();
    expect(outer.results.map((each) => each.status)).toEqual(["success", "failure", "success"]);
  });

  test("stopIf ends it early, in success, with its work kept", async () => {
    const { log, step } = logged();
    const Flow = Sequence.step(step("a"))
      .stopIf(async (context) => context.stop)
      .step(step("b"));
    const outer = await Sequence.step(Flow).step(step("c")).call({ stop: true });
    await Flow.call();
    expect([outer.status, log.join("")]).toEqual(["success", "acab"]);
  });

  test("refuses an overridden execute()", async () => {
    class Mine extends Sequence.step(Fails) {
      execute() {}
    }
    expect(await Mine.call()).toMatchObject({
      status: "error",
      reason: expect.stringMatching(/^Mine is a sequence and must not override execute/),
    });
  });
});

describe("a parallel group", () => {
  test("runs at once, up to its concurrency, and merges every branch", async () => {
    let running = 0;
    const counts = [];
    const steps = ["a", "b", "c"].map((key) =>
      command(key, async ({ context }) => {
        counts.push(++running);
        context[key] = Object.keys(context).length;
        await sleep(2);
        running--;
      }),
    );
    expect((await Sequence.parallel(steps).call()).context).toEqual({ a: 0, b: 0, c: 0 });
    expect((await Sequence.parallel(steps, { concurrency: 2 }).call()).context).toEqual({
      a: 0,
      b: 0,
      c: 0,
    });
    expect(counts).toEqual([1, 2, 3, 1, 2, 2]);
  });

  test("on a bad outcome aborts the others, starts none, awaits all and passes the first fault up", async () => {
    const { log, step } = logged();
    const Finishes = step("finishes", (self) => aborted(self.signal).then(() => sleep(2)));
    const Quits = step("quits", (self) =>
      aborted(self.signal).then(() => self.signal.throwIfAborted()),
    );
    const Late = command("Late", (self) => sleep(1).then(() => self.fail("first")));
    const outer = await Sequence.step(step("a"))
      .parallel([Finishes, Quits, Late, step("never")], { concurrency: 3 })
      .call();
    expect([outer.reason, log]).toEqual(["first", ["a", "finishes", "-finishes", "-a"]]);
    expect(outer.children[2].cause.name).toBe("AbortError");
  });

  test("ends error when two steps change one key", async () => {
    const outer = await Sequence.parallel([
      sets("A", { same: 1, key: 1 }),
      sets("B", { same: 1, key: 2 }),
    ]).call({ same: 1 });
    expect([outer.status, outer.reason]).toEqual([
      "error",
      'A and B ran in parallel, and both changed "key"',
    ]);
    expect(outer.children.map((each) => each.isRolledBack())).toEqual([true, true]);
  });

  test("takes conditions and skip, and goes on past a noop", async () => {
    const [A, B] = [command("A"), command("B")];
    const outer = await Sequence.parallel([A, Fails], { if: () => false })
      .parallel([Idle, B])
      .parallel([])
      .call({}, { skip: [B] });
    expect([outer.status, outer.skipped, outer.children.length]).toEqual([
      "success",
      [A, Fails, B],
      1,
    ]);
  });
});

test("calling a step's instance again waits for it, and does not run it twice", async () => {
  let again;
  const body = vi.fn(async (self) => {
    again = self.call().then((same) => [same === self, same.state]);
    await sleep(1);
  });
  const [step] = (await Sequence.step(command("Step", body)).call()).children;
  expect([await again, await step.call(), body.mock.calls.length]).toEqual([
    [true, "complete"],
    step,
    1,
  ]);
});

test("a step's runtime holds nothing of what ran before it", async () => {
  let clock = 1;
  vi.spyOn(performance, "now").mockImplementation(() => clock);
  const spend = (milliseconds) => () => {
    clock += milliseconds;
    return {};
  };
  const Step = command("Step", spend(1));
  const Closing = command("Closing", spend(1), {}, { onComplete: spend(100) });
  const done = await Sequence.step(Step)
    .step(Closing)
    .step(Step)
    .step(Step, { if: spend(100) })
    .step(Step, { input: spend(100) })
    .stopIf(() => !spend(100)())
    .step(Step)
    .call();
  expect([done.runtime, ...done.children.map(({ runtime }) => runtime)]).toEqual([
    406, 1, 1, 1, 1, 1, 1,
  ]);
});

test("a step's declared output leaves its sequence, even if it equals a value shown there", async () => {
  const Pick = command("Pick", undefined, { output: z.object({ currency: z.string() }) });
  const Shows = Sequence.with({ input: z.object({ currency: z.string().default("USD") }) });
  for (const Inner of [Shows.step(Pick), Shows.parallel([Sequence.step(Pick)])]) {
    expect((await Sequence.step(Inner).call()).context.currency).toBe("USD");
  }
  expect(
    (await Sequence.step(Shows.step(command("Other"))).call()).context.currency,
  ).toBeUndefined();
});

test("a parallel step that declares an output and leaves it alone is in no conflict", async () => {
  const Declares = command("Declares", undefined, { output: z.object({ total: z.number() }) });
  const steps = [sets("Discount", { total: 90 }), Declares];
  for (const order of [steps, steps.toReversed()]) {
    expect((await Sequence.parallel(order).callOrThrow({ total: 100 })).context.total).toBe(90);
  }
});
