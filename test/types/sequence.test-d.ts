import { Command, Sequence } from "behest";
import { expectTypeOf, test } from "vitest";
import { z } from "zod";

class Price extends Command.with({
  input: z.object({ orderId: z.string() }),
  output: z.object({ total: z.number() }),
}) {
  execute() {}
}
class Charge extends Command<{ orderId: string; total: number }, { chargeId: string }> {
  execute() {}
}
class Receipt extends Command<{ chargeId: string; note?: string }, { sent: boolean }> {
  execute() {}
}
class Label extends Command<{ total: number }, { total: string }> {
  execute() {}
}
class Ship extends Command<{ orderId: string }, { parcel: number }> {
  execute() {}
}

const Order = Sequence.with({ input: z.object({ orderId: z.string() }) });

test("a sequence gives what its steps give", async () => {
  class Checkout extends Order.step(Price)
    .step(Charge)
    .step(Receipt, { if: (context) => context.total > 0 }) {}
  const checkout = await Checkout.call({ orderId: "A" });
  expectTypeOf(checkout.context.chargeId).toEqualTypeOf<string | undefined>();
  if (checkout.isSuccess()) {
    expectTypeOf(checkout.context.chargeId).toEqualTypeOf<string>();
    expectTypeOf(checkout.context.sent).toEqualTypeOf<boolean | undefined>();
    expectTypeOf(checkout.result).toEqualTypeOf<undefined>();
  }
  // @ts-expect-error orderId is missing
  Checkout.call({});
  // @ts-expect-error no step gives this
  checkout.context.parcel;
});

test("a step whose needs are missing or of another type is refused", () => {
  // @ts-expect-error needs total
  Order.step(Charge);
  const Labelled = Order.step(Price).step(Label);
  // @ts-expect-error total is a string by now
  Labelled.step(Charge);
  // @ts-expect-error note is a number
  Sequence.with({ input: z.object({ chargeId: z.string(), note: z.number() }) }).step(Receipt);
  // @ts-expect-error not a command
  Order.step(Date);
});

test("steps see the parsed input", () => {
  const Parsed = Sequence.with({
    input: z.object({ orderId: z.string(), total: z.string().transform(Number) }),
  });
  class Pay extends Parsed.step(Charge) {}
  expectTypeOf<Pay["context"]["total"]>().toEqualTypeOf<number>();
  Pay.call({ orderId: "A", total: "1" });
});

test("an input declared by type alone is checked too", () => {
  abstract class Typed extends Sequence<{ orderId: string }> {}
  Typed.step(Price).step(Charge);
  // @ts-expect-error needs total
  Typed.step(Charge);
});

test("with no declared input, the unmet needs are the input", () => {
  class Pay extends Sequence.step(Price).step(Charge).step(Receipt) {}
  expectTypeOf<Pay["input"]>().toEqualTypeOf<
    Readonly<{ orderId: string; note?: string | undefined }>
  >();
  Pay.call({ orderId: "A" });
  // @ts-expect-error orderId is missing
  Pay.call({});

  class Perhaps extends Sequence.step(Price, { optional: true }).step(Charge) {}
  Perhaps.call({ orderId: "A", total: 1 });
  // @ts-expect-error total is needed, in case Price fails
  Perhaps.call({ orderId: "A" });
  // @ts-expect-error total is a string by now
  Sequence.step(Label).step(Charge);
});

test("the outputs of conditional and optional steps are optional", () => {
  // @ts-expect-error total may be missing
  Order.step(Price, { if: () => true }).step(Charge);
  // @ts-expect-error total may be missing
  Order.step(Price, { unless: async (context) => context.orderId === "" }).step(Charge);
  // @ts-expect-error total may be missing
  Order.step(Price, { optional: true }).step(Charge);
  Order.step(Price, { optional: false }).step(Charge);
  Order.step(Price).step(Price, { optional: true }).step(Charge);
  // @ts-expect-error unknown option
  Order.step(Price, { when: () => true });
});

test("outputs after stopIf are optional to the caller, and certain to the next step", async () => {
  class Pay extends Order.step(Price)
    .stopIf((context) => context.total === 0)
    .step(Charge)
    .step(Receipt) {}
  const { context } = await Pay.callOrThrow({ orderId: "A" });
  expectTypeOf(context.total).toEqualTypeOf<number>();
  expectTypeOf(context.chargeId).toEqualTypeOf<string | undefined>();
});

test("mapped input meets a need for that step alone", () => {
  Order.step(Charge, { input: { total: 1 } }).step(Receipt);
  Order.step(Charge, {
    input: (context) => ({ total: context.orderId.length }),
    if: (context) => context.orderId !== "",
  });
  // @ts-expect-error total is a number
  Order.step(Charge, { input: { total: "1" } });
  // @ts-expect-error total is a number
  Order.step(Charge, { input: (context) => ({ total: context.orderId }) });
  // @ts-expect-error the second has no total
  Order.step(Charge, { input: { total: 1 } }).step(Charge);
  class Open extends Sequence.step(Charge, { input: { total: 1 } }) {}
  expectTypeOf<Open["input"]>().toEqualTypeOf<Readonly<{ orderId: string }>>();
});

test("parallel steps see what came before the group, and not each other", async () => {
  class Both extends Order.parallel([Price, Ship], { concurrency: 2 }).step(Charge) {}
  expectTypeOf((await Both.callOrThrow({ orderId: "A" })).context.parcel).toEqualTypeOf<number>();
  // @ts-expect-error Charge cannot see Price's total
  Order.parallel([Price, Charge]);
  // @ts-expect-error total may be missing
  Order.parallel([Price, Ship], { if: (context) => context.orderId !== "" }).step(Charge);
  class Open extends Sequence.parallel([Price, Receipt]) {}
  Open.call({ orderId: "A", chargeId: "c" });
  // @ts-expect-error chargeId is missing
  Open.call({ orderId: "A" });
});

test("a sequence is a step, and can be extended with its members kept", async () => {
  class Pay extends Order.step(Price).step(Charge) {
    static team = "billing";
    describe() {
      return this.context.orderId;
    }
  }
  class Outer extends Order.step(Pay).step(Receipt) {}
  expectTypeOf((await Outer.callOrThrow({ orderId: "A" })).context.total).toEqualTypeOf<number>();

  class Longer extends Pay.step(Receipt).with({ transactional: true }).step(Ship) {}
  const longer = await Longer.callOrThrow({ orderId: "A" });
  expectTypeOf(longer.describe()).toEqualTypeOf<string>();
  expectTypeOf(longer.context.parcel).toEqualTypeOf<number>();
  expectTypeOf(Longer.team).toEqualTypeOf<string>();
});

test("a union keeps its members from step to step", async () => {
  const Method = z.discriminatedUnion("kind", [
    z.object({ kind: z.literal("card"), card: z.string(), id: z.string() }),
    z.object({ kind: z.literal("bank"), iban: z.string(), id: z.string() }),
  ]);
  class Pay extends Command.with({ input: Method }) {
    execute() {}
  }
  class Total extends Command<{ id: string }, { total: number }> {
    execute() {}
  }
  const Declared = Sequence.with({ input: Method }).step(Total).step(Pay);
  for (const Each of [
    Declared,
    Sequence.step(Total).step(Pay),
    Sequence.parallel([Total, Pay]),
  ] as const) {
    expectTypeOf(new Each({ kind: "bank", iban: "", id: "" }).context.total).toEqualTypeOf<
      number | undefined
    >();
  }
  await Sequence.step(Pay).call({ kind: "card", card: "", id: "" });
  // @ts-expect-error: a card is needed
  await Sequence.step(Total).step(Pay).call({ kind: "card", id: "" });
  // @ts-expect-error: a card is needed
  await Sequence.parallel([Total, Pay]).call({ kind: "card", id: "" });
  // @ts-expect-error: needs kind
  Sequence.with({ input: z.object({ id: z.string() }) }).step(Pay);
});

test("a loose object keeps its named keys", async () => {
  const Id = z.looseObject({ id: z.string() });
  class Total extends Command.with({ input: Id, output: z.looseObject({ total: z.number() }) }) {
    execute() {}
  }
  class Spend extends Command<{ id: string; total: number }> {
    execute() {}
  }
  const done = await Sequence.with({ input: Id })
    .step(Total)
    .step(Spend)
    .callOrThrow({ id: "", more: 1 });
  expectTypeOf(done.context.total).toEqualTypeOf<number>();
  // @ts-expect-error: an id is needed
  await Sequence.step(Total).call({});
  // @ts-expect-error: needs total
  Sequence.with({ input: Id }).step(Spend);
});
