import { Command, type CommandType, failure, type Result, Sequence, success } from "behest";
import { z } from "zod";

// A program with the strict checks on. A line that ends in a comment must not compile, and its
// error must name what the comment says. Every other line must compile.

declare module "behest" {
  interface Checks {
    strict: true;
  }
}

class Charge extends Command.with({
  input: z.object({ total: z.number(), by: z.enum(["card", "cash"]).optional() }),
  output: z.object({ chargeId: z.string() }),
  failures: ["declined"],
}) {
  execute() {
    return this.input.total > 0 ? success(1) : failure("declined");
  }
}
class Redeem extends Command<{ coupon: string }> {
  execute() {}
}
class Refund extends Command<{ chargeId: string }> {
  execute() {}
}
class Log extends Command.with({ input: z.looseObject({}) }) {
  execute() {}
}
class Ping extends Command.with({ input: z.object({}) }) {
  execute() {}
}
declare function check(): Result<undefined>;

const order = z.object({ total: z.number(), coupon: z.string().optional() });
const Order = Sequence.with({ input: order });

Order.step(Charge, { input: (ctx) => ({ total: ctx.total / 2, by: "card" }) });
Order.step(Charge, { input: { by: "cash" } }).step(Redeem, { if: "coupon" });
Order.step(Log, { input: { anything: 1 } });
Order.each(Charge, { inputs: () => [{ total: 1, note: "a row may have more" }] });
Order.step(Charge, { input: (ctx) => ({ totl: ctx.total / 2 }) }); // takes no totl
Order.step(Charge, { input: async (ctx) => ({ totl: ctx.total }) }); // takes no totl
Order.step(Charge, { input: { totl: 1 } }); // takes no totl
Order.step(Ping, { input: { totl: 1 } }); // takes no totl
Sequence.step(Charge, { input: { totl: 1 } }); // takes no totl

const Declaring = Order.with({ failures: ["empty"] });
Order.compute(() => failure("any"));
Declaring.compute((ctx) => (ctx.total > 0 ? { tax: 1 } : failure("empty"))).step(Charge);
Declaring.compute(() => ({ reason: "a value" })).compute(check);
Declaring.compute((ctx) => (ctx.total ? failure("empty") : failure("emty"))); // fails with emty
Declaring.compute(async (ctx) => (ctx.total ? { tax: 1 } : failure("emty"))); // fails with emty
Order.step(Charge).compute(() => failure("late")); // fails with late

const Early = Order.compute(() => failure("empty")).compute(() => failure("late"));
Early.step(Ping).step(Charge, { optional: true });
Early.with({ failures: ["empty", "late"] }).step(Charge);
Early.with({ failures: ["empty"] }); // compute fails with late
Early.with({ failures: ["late"] }); // compute fails with empty
Early.step(Ping).step(Charge); // compute fails with empty
Early.step(Charge, { if: "coupon" }); // compute fails with empty
Early.parallel([Charge]); // compute fails with empty
Early.each(Charge, { inputs: () => [] }); // compute fails with empty
Early.choose("coupon", { TEN: Charge }, { otherwise: null }); // compute fails with empty

const Payment = Sequence.with({
  input: z.discriminatedUnion("method", [
    z.object({ method: z.literal("card"), total: z.number() }),
    z.object({ method: z.literal("gift"), coupon: z.string() }),
  ]),
});
Payment.choose("method", { card: Charge, gift: Redeem });
Payment.choose((ctx) => ctx.method, { card: Ping, gift: null });
Payment.choose((ctx) => ctx.method, { card: Charge, gift: null }); // needs total

export class DeclaresNone extends Command.with({ input: order }) {
  async execute() {
    await this.step(Charge);
    await this.step(Charge, { input: (ctx) => ({ total: ctx.total / 2, by: "card" }) });
    await this.step(Redeem, { if: "coupon" });
    await this.step(Charge, { input: { by: "cash" } });
    await this.step(Refund, { input: { chargeId: "c" }, if: (ctx) => ctx.total > 0 });
    await this.step(Refund, { input: async (ctx) => ({ chargeId: `${ctx.total}` }) });
    await this.step(this.input.coupon ? Charge : Ping);
    await this.child(Charge, { input: (ctx) => ({ total: ctx.total }) });
    await this.step(Refund); // needs chargeId
    await this.step(this.input.coupon ? Charge : Refund); // needs chargeId
    await this.step(Redeem, { input: { coupon: this.input.coupon } }); // needs coupon
    await this.step(Redeem); // needs coupon
    await this.step(Redeem, { if: (ctx) => ctx.total > 0 }); // needs coupon
    await this.step(Refund, { input: (ctx) => (ctx.total ? { chargeId: "c" } : {}) }); // chargeId
    await this.step(Charge, { input: (ctx) => ({ by: "card", totl: ctx.total }) }); // takes no totl
    await this.child(Charge, { input: (ctx) => ({ total: 1, bye: ctx.total }) }); // takes no bye
  }
}

export class Complete extends Command.with({
  input: order,
  output: z.object({ chargeId: z.string() }),
  failures: ["closed", Charge],
}) {
  async execute() {
    await this.step(Charge);
    await this.step(Refund);
  }
  charge<Type extends typeof Charge>(type: Type) {
    return this.step(type, { if: (ctx) => ctx.total > 0 });
  }
}

export abstract class Generic<Input, Output> extends Command<Input, Output> {
  async charge() {
    await this.step(Ping);
    await this.step(Charge, { input: { total: 1, by: "card" } });
  }
}

abstract class Service extends Command {
  async any<Child extends Command>(type: CommandType<Child>, other: CommandType) {
    await this.step(type, { optional: true });
    await this.step(other);
    return this.child(type);
  }
}

export class Incomplete extends Service.with({ input: order, failures: ["closed"] }) {
  async execute() {
    await this.step(Charge, { optional: true });
    await this.child(Charge);
    await this.step(Charge); // may fail with declined
    await this.step(Charge, { input: (ctx) => ({ total: +!ctx }) }); // may fail with declined
  }
}

export const commands: Command[] = [new Complete({ total: 1 }), new Incomplete({ total: 1 })];
