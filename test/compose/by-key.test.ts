import { Command, Sequence } from "behest";
import { expect, test } from "vitest";

class Redeem extends Command {
  execute() {
    this.context.ran.push("redeem");
  }
}
class Invite extends Command {
  execute() {
    this.context.ran.push("invite");
  }
}

async function ranBy(type, context) {
  const ran = [];
  await type.callOrThrow({ ...context, ran });
  return ran;
}

const byHand = (options) =>
  class extends Command {
    async execute() {
      await this.step(Redeem, options);
    }
  };

test.each([
  ["step", (options) => Sequence.step(Redeem, options)],
  ["parallel", (options) => Sequence.parallel([Redeem], options)],
  ["each", (options) => Sequence.each(Redeem, { ...options, inputs: () => [{}] })],
  ["this.step", byHand],
])("%s takes a key for if and unless", async (_, guarded) => {
  const [If, Unless] = [guarded({ if: "coupon" }), guarded({ unless: "coupon" })];
  expect(await ranBy(If, { coupon: "TEN" })).toEqual(["redeem"]);
  expect(await ranBy(Unless, { coupon: "TEN" })).toEqual([]);
  for (const context of [{}, { coupon: null }, { coupon: "" }]) {
    expect(await ranBy(If, context)).toEqual([]);
    expect(await ranBy(Unless, context)).toEqual(["redeem"]);
  }
});

test("choose reads its key when it is reached", async () => {
  const Flow = Sequence.compute(({ next }) => ({ kind: next })).choose("kind", {
    known: Redeem,
    new: Invite,
  });
  expect(await ranBy(Flow, { kind: "known", next: "new" })).toEqual(["invite"]);
  expect(await ranBy(Flow, { kind: "new", next: "known" })).toEqual(["redeem"]);
  expect((await Flow.call({ next: "old" })).reason).toContain('choose has no arm for "old"');
});

test("an empty key is refused, and so is a Set of inputs, as what it is", async () => {
  expect(() => Sequence.step(Redeem, { if: "" })).toThrow('"if" must be a function or a key');
  expect(() => Sequence.choose("", {})).toThrow("expected a function or a key");
  expect(() => Sequence.each(Redeem, { inputs: new Set() })).toThrow("a function, got a Set");
  const looped = await Sequence.each(Redeem, { inputs: () => new Set([{}]) }).call();
  expect(looped.reason).toContain("the inputs of each: expected an array, got a Set");
});
