import { Command, failure, Sequence, success } from "behest";
import { expectTypeOf, test } from "vitest";
import { z } from "zod";

class LoadAddress extends Command<{ id: string }, { address: { city: string }; found: boolean }> {
  execute() {}
}
class Reserve extends Command<{ orderId: string; sku: string; qty: number }, { price: number }> {
  execute() {}
}
class Card extends Command<{ total: number }, { paymentId: string; last4: string }> {
  execute() {}
}
class Invoice extends Command<{ orderId: string }, { paymentId: string; due: Date }> {
  async execute() {}
}
class Book extends Command<{ paymentId: string }> {
  execute() {}
}

const Order = Sequence.with({
  input: z.object({
    orderId: z.string(),
    method: z.enum(["card", "invoice"]),
    lines: z.array(z.object({ sku: z.string(), qty: z.number() })),
  }),
});
const Priced = Order.compute(() => ({ total: 1 }));

/** The context of a sequence that has succeeded. */
declare function given<Instance extends Command>(type: {
  prototype: Instance;
}): Awaited<ReturnType<Instance["callOrThrow"]>>["context"];

test("the stages follow one another", async () => {
  class Checkout extends Order.step(LoadAddress, {
    input: (ctx) => ({ id: ctx.orderId }),
    output: { address: "shipping" },
  })
    .each(Reserve, { inputs: (ctx) => ctx.lines, collect: "holds" })
    .compute((ctx) => ({ total: ctx.holds.reduce((sum, { price }) => sum + price, 0) }))
    .choose((ctx) => ctx.method, { card: Card, invoice: Invoice })
    .step(Book) {}
  const { context } = await Checkout.callOrThrow({ orderId: "A", method: "card", lines: [] });
  expectTypeOf(context.shipping).toEqualTypeOf<{ city: string }>();
  expectTypeOf(context.found).toEqualTypeOf<boolean>();
  expectTypeOf(context.holds).toExtend<{ price: number }[]>();
  expectTypeOf(context.paymentId).toEqualTypeOf<string>();
  expectTypeOf(context.last4).toEqualTypeOf<string | undefined>();
  expectTypeOf(context).not.toHaveProperty("address");
  expectTypeOf(context).not.toHaveProperty("price");
});

test("output leaves the outer key as it was, and takes only what the step gives", () => {
  const Kept = Order.compute(() => ({ id: "1", address: 1 })).step(LoadAddress, {
    output: { address: "billing" },
    optional: true,
  });
  expectTypeOf(given(Kept).address).toEqualTypeOf<number>();
  expectTypeOf(given(Kept).billing).toEqualTypeOf<{ city: string } | undefined>();
  // @ts-expect-error gives no city
  Order.step(LoadAddress, { input: { id: "1" }, output: { city: "town" } });

  class _ByHand extends Command {
    async execute() {
      await this.step(LoadAddress, { output: { address: "billing" } });
      // @ts-expect-error gives no city
      await this.step(LoadAddress, { output: { city: "town" } });
    }
  }
});

test("mapped input keeps its literals", () => {
  class Pay extends Command<{ by: "card" | "cash" }> {
    execute() {}
  }
  Order.step(Pay, { input: { by: "card" } });
  Order.step(Pay, { input: async () => ({ by: "card" as const }) });
  Order.each(Pay, { inputs: () => [{ by: "card" }, { by: "cash" }] });
  // @ts-expect-error no such way
  Order.step(Pay, { input: { by: "cheque" } });
});

test("mapped input may add things up", () => {
  Order.step(Card, {
    input: (ctx) => ({ total: ctx.lines.reduce((sum, { qty }) => sum + qty, 0) }),
  });
  Order.step(Book, {
    input: (ctx) => ({ paymentId: ctx.lines.reduce((id, { sku }) => id + sku, "") }),
  });
  Order.each(Card, {
    inputs: (ctx) => [{ total: ctx.lines.reduce((sum, { qty }) => sum + qty, 0) }],
  });
});

test("compute may be async, fail, or give nothing", () => {
  const Sure = Order.compute(async (ctx, sequence) =>
    ctx.lines.length > 0 ? { total: sequence.attempt } : failure("empty"),
  ).compute(() => {});
  expectTypeOf(given(Sure).total).toEqualTypeOf<number>();
  Sure.compute((ctx) => (ctx.total > 0 ? undefined : failure("free"))).step(Card);
  Order.compute((ctx) => (ctx.orderId ? success({ total: 1 }) : failure())).step(Card);
  Sure.compute(() => failure("closed")).step(Card);

  const Perhaps = Order.compute((ctx) => (ctx.lines.length > 0 ? { total: 1 } : undefined));
  expectTypeOf(given(Perhaps).total).toEqualTypeOf<number | undefined>();
  // @ts-expect-error total may be missing
  Perhaps.step(Card);
  // @ts-expect-error total is a string by now
  Sure.compute(() => ({ total: "1" })).step(Card);
  // @ts-expect-error a number is no object of values
  Order.compute((ctx) => ctx.lines.length);
  // @ts-expect-error nor is a list
  Order.compute(async (ctx) => ctx.lines);
});

test("choose wants an arm for every key, or otherwise", () => {
  Priced.choose((ctx) => ctx.total > 0, { true: Card, false: Invoice }).step(Book);
  Priced.choose(async (ctx) => (ctx.total > 0 ? 1 : 2), { 1: Card, 2: Invoice }).step(Book);
  Priced.choose((ctx) => ctx.orderId, { a: Card }, { otherwise: Invoice }).step(Book);
  Priced.choose((ctx) => ctx.lines[0]?.sku, { a: Card }, { otherwise: null });
  // @ts-expect-error no arm for invoice
  Priced.choose((ctx) => ctx.method, { card: Card });
  // @ts-expect-error no arm for false
  Priced.choose((ctx) => ctx.total > 0, { true: Card }, {});
  // @ts-expect-error no arm for every string
  Priced.choose((ctx) => ctx.orderId, { a: Card });
  // @ts-expect-error not a command
  Priced.choose((ctx) => ctx.method, { card: Card, invoice: Date });
});

test("each arm is checked, and only what all give is certain", () => {
  // @ts-expect-error needs total
  Order.choose((ctx) => ctx.method, { card: Card, invoice: Invoice });
  // @ts-expect-error needs total
  Order.choose((ctx) => ctx.method, { invoice: Invoice }, { otherwise: Card });
  // @ts-expect-error paymentId may be missing
  Priced.choose((ctx) => ctx.method, { card: Card, invoice: null }).step(Book);
  // @ts-expect-error paymentId may be missing
  Priced.choose((ctx) => ctx.method, { card: Card }, { otherwise: null }).step(Book);
  Priced.step(Card)
    .choose((ctx) => ctx.method, { card: null, invoice: Invoice })
    .step(Book);
});

test("choosing by the tag of a union gives each arm its member", () => {
  class ByCard extends Command<{ card: string; total: number }, { paymentId: string }> {
    execute() {}
  }
  class ByBank extends Command<{ iban: string }, { paymentId: string }> {
    execute() {}
  }
  const Tagged = Sequence.with({
    input: z.discriminatedUnion("method", [
      z.object({ method: z.literal("card"), card: z.string() }),
      z.object({ method: z.literal("bank"), iban: z.string() }),
    ]),
  }).compute(() => ({ total: 1 }));
  Tagged.choose((ctx) => ctx.method, { card: ByCard, bank: ByBank }).step(Book);
  Tagged.choose((ctx) => ctx.method, { card: ByCard }, { otherwise: ByBank }).step(Book);
  // @ts-expect-error needs card
  Tagged.choose((ctx) => ctx.method, { card: ByCard, bank: ByCard });
  // @ts-expect-error needs card
  Tagged.choose((ctx) => ctx.method, { card: ByCard }, { otherwise: ByCard });
  // @ts-expect-error needs card
  Tagged.choose((ctx) => ctx.total > 0, { true: ByCard, false: null });
});

test("each checks an entry on top of the context, and types the list", () => {
  const Lenient = Order.each(Reserve, {
    inputs: async (ctx) => ctx.lines,
    collect: "holds",
    optional: true,
    concurrency: 4,
  });
  expectTypeOf(given(Lenient).holds.map((hold) => hold)).toEqualTypeOf<
    ({ price: number } | undefined)[]
  >();
  const Guarded = Order.each(Reserve, {
    inputs: (ctx) => ctx.lines,
    collect: "holds",
    if: (ctx) => ctx.method === "card",
  });
  expectTypeOf(given(Guarded).holds).toEqualTypeOf<{ price: number }[] | undefined>();
  // @ts-expect-error needs qty
  Order.each(Reserve, { inputs: (ctx) => ctx.lines.map(({ sku }) => ({ sku })) });
  // @ts-expect-error an entry is an object
  Order.each(Invoice, { inputs: (ctx) => ctx.lines.map(({ sku }) => sku) });
  // @ts-expect-error not a list
  Order.each(Invoice, { inputs: (ctx) => ({ sku: ctx.orderId }) });
});

test("with no declared input, the unmet needs of arms and loops are the input", () => {
  class Open extends Sequence.each(Reserve, { inputs: () => [{ sku: "mug", qty: 1 }] })
    .choose((ctx) => ctx.orderId === "", { true: Card, false: null })
    .compute(() => ({ paymentId: "p" }))
    .step(Book) {}
  expectTypeOf<Open["input"]>().toEqualTypeOf<Readonly<{ orderId: string; total: number }>>();
});

test("this.step and this.child take one of two classes", () => {
  class _Pay extends Command<{ byCard: boolean }> {
    async execute() {
      const paid = await this.step(this.input.byCard ? Card : Invoice, { input: { total: 1 } });
      if (paid?.isSuccess()) expectTypeOf(paid.context.paymentId).toEqualTypeOf<string>();
      const child = await this.child(this.input.byCard ? Card : Invoice);
      expectTypeOf(child).toExtend<Card | Invoice>();
      this.throw(child);
    }
  }
});
