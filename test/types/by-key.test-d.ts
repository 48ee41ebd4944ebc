import { Command, Sequence } from "behest";
import { expectTypeOf, test } from "vitest";
import { z } from "zod";

class Redeem extends Command<{ coupon: string }, { discount: number }> {
  execute() {}
}
class Pack extends Command<{ sku: string }> {
  execute() {}
}
class ByCard extends Command<{ card: string }, { paymentId: string }> {
  execute() {}
}
class ByBank extends Command<{ iban: string }, { paymentId: string }> {
  execute() {}
}
class Book extends Command<{ paymentId: string }> {
  execute() {}
}

const order = z.object({
  id: z.string(),
  coupon: z.string().nullish(),
  gifts: z.array(z.object({ sku: z.string() })).optional(),
});
const Order = Sequence.with({ input: order });
const Payment = Sequence.with({
  input: z.discriminatedUnion("method", [
    z.object({ method: z.literal("card"), saved: z.literal(true), card: z.string() }),
    z.object({ method: z.literal("bank"), saved: z.literal(false), iban: z.string() }),
  ]),
});

test("behind if, the step has the key for certain, and later steps do not", async () => {
  const Redeemed = Order.step(Redeem, { if: "coupon" });
  const { context } = await Redeemed.callOrThrow({ id: "A" });
  expectTypeOf(context.discount).toEqualTypeOf<number | undefined>();
  Order.parallel([Redeem], { if: "coupon" });
  Order.each(Redeem, { if: "coupon", inputs: () => [{}] });
  // @ts-expect-error needs coupon
  Redeemed.step(Redeem);
  // @ts-expect-error needs coupon
  Order.step(Redeem, { unless: "coupon" });
  // @ts-expect-error needs coupon
  Order.parallel([Redeem], { if: "id" });
  // @ts-expect-error needs coupon: there may be no condition
  Order.step(Redeem, { if: context.id ? "coupon" : undefined });
  // @ts-expect-error needs coupon: the key may be another
  Order.step(Redeem, { if: context.id ? "coupon" : "id" });
});

test("the functions beside it have the key too, in any order", () => {
  Order.step(Pack, { input: (ctx) => ({ sku: ctx.coupon.trim() }), if: "coupon" });
  Order.each(Pack, { inputs: (ctx) => ctx.gifts, if: "gifts", unless: (ctx) => !ctx.id });
  const Guarded = Order.step(ByCard, { input: (ctx) => ({ card: ctx.id }), if: (ctx) => !ctx.id });
  // @ts-expect-error paymentId may be missing
  Guarded.step(Book);
});

test("if and unless narrow a union", () => {
  Payment.step(ByCard, { if: "card" }).step(ByBank, { unless: "saved" });
  Payment.step(ByCard, { if: "saved" });
  // @ts-expect-error needs iban
  Payment.step(ByBank, { if: "saved" });
});

test("with no declared input, the key is an optional one", () => {
  const Open = Sequence.step(Redeem, { if: "coupon" });
  Open.call({});
  Open.call({ coupon: "TEN" });
  Open.parallel([Redeem], { if: "coupon" })
    .each(Redeem, { if: "coupon", inputs: () => [] })
    .call();
  // @ts-expect-error a coupon is a string
  Open.call({ coupon: 1 });
  // @ts-expect-error the second step needs it
  Open.step(Redeem).call({});
});

test("this.step takes a key, also under a base class of the user's", () => {
  abstract class Service extends Command {
    audit() {}
  }
  class _Plain extends Command.with({ input: order }) {
    async execute() {
      await this.step(Pack, { if: "coupon", input: (ctx) => ({ sku: ctx.coupon }) });
    }
  }
  class _Derived extends Service.with({ input: order }) {
    async execute() {
      await this.step(Redeem, { if: "coupon", unless: "gifts" });
      // @ts-expect-error no such key
      await this.step(Redeem, { if: "copon" });
    }
  }
});

test("choose by key gives each arm its member", () => {
  Payment.choose("method", { card: ByCard, bank: ByBank }).step(Book);
  Payment.choose("saved", { true: ByCard, false: ByBank }).step(Book);
  Payment.choose("method", { card: ByCard }, { otherwise: ByBank }).step(Book);
  Order.choose("coupon", { TEN: Redeem }, { otherwise: null });
  // @ts-expect-error needs card
  Payment.choose("method", { card: ByCard, bank: ByCard });
  // @ts-expect-error needs card
  Payment.choose("saved", { true: ByCard }, { otherwise: ByCard });
  // @ts-expect-error needs coupon
  Order.choose("coupon", { TEN: null }, { otherwise: Redeem });
  // @ts-expect-error a list picks no arm
  Order.choose("gifts", {}, { otherwise: null });
});
