import { Command, failure, Sequence } from "behest";
import { z } from "zod";

// Common slips, none of which compiles. The comment after each is what its error must name.

class Charge extends Command.with({
  input: z.object({ total: z.number() }),
  output: z.object({ chargeId: z.string() }),
  failures: { declined: z.object({}), overLimit: z.object({ limit: z.number() }) },
}) {
  execute() {}
}
class Reserve extends Command<{ sku: string; qty: number }, { price: number }> {
  execute() {}
}
class Notify extends Command {
  execute() {}
}
class Injected extends Notify {
  constructor(
    context: object,
    readonly clock: Date,
  ) {
    super(context);
  }
}
function addTax() {}

const Order = Sequence.with({
  input: z.object({
    orderId: z.string(),
    email: z.string().optional(),
    method: z.enum(["card", "invoice"]),
    lines: z.array(z.object({ sku: z.string(), qty: z.number() })),
  }),
});
const Priced = Order.compute(() => ({ total: 1 }));
const charge = await Charge.call({ total: 1 });
const code = () => 1;

Order.step(Charge); // needs total
Order.step(Charge, { optional: true }); // needs total
Order.step(Charge, { if: (ctx) => ctx.method === "card" }); // needs total
Order.step(Charge, { input: { total: "1" } }); // needs total of another type
Order.step(Charge, { input: (ctx) => ({ total: ctx.orderId }) }); // needs total of another type
Order.step(Charge, { input: { totl: 1 } }); // needs total
Order.step(Charge, { input: (ctx) => ({ totl: ctx.lines.length }) }); // needs total
Priced.step(Charge, { input: (ctx) => ({ total: ctx.totl }) }); // totl
Order.step(Charge, { input: (ctx: { sum: number }) => ({ total: ctx.sum }) }); // sum
Priced.step(Charge, { optinal: true }); // optinal
Priced.step(Charge, { optinal: true, if: (ctx) => ctx.total > 0 }); // optinal
Priced.step(Charge, { if: (ctx) => ctx.totl > 0 }); // totl
Priced.step(Charge, { output: { chargeID: "paymentId" } }); // gives no chargeID
Priced.step(addTax); // use .compute
Priced.step(() => ({ tax: 1 })); // use .compute
Priced.step(Injected); // constructor needs a second argument
Priced.parallel([Notify, Injected]); // constructor needs a second argument
Order.parallel([Notify, Charge]); // needs total
Order.parallel([Notify], { concurency: 2 }); // concurency

Order.compute((ctx) => ctx.lines.length); // an object of values
Priced.choose((ctx) => ctx.method, { card: Charge }); // no arm for invoice
Priced.choose((ctx) => ctx.orderId, { card: Charge }); // no arm for every string
Order.choose((ctx) => ctx.method, { card: Charge, invoice: null }); // needs total
Order.choose((ctx) => ctx.method, { card: null }, { otherwise: Charge }); // needs total
Order.each(Reserve, { inputs: (ctx) => ctx.lines.map(({ sku }) => ({ sku })) }); // needs qty
Order.each(Reserve, { inputs: (ctx) => ctx.lines, colect: "holds" }); // colect
Order.each(Reserve, { input: () => [] }); // 'input' does not exist
Order.each(Reserve, { inputs: (ctx) => new Set(ctx.lines) }); // Set<
Order.each(Reserve, { inputs: new Set([{ sku: "mug", qty: 1 }]) }); // Set<

Priced.step(Charge, { if: "emial" }); // emial
Priced.parallel([Charge], { unless: "emial" }); // emial
Order.step(Charge, { if: "email" }); // needs total
Priced.choose("methd", { card: Charge, invoice: null }); // methd
Priced.choose("method", { card: Charge }); // no arm for invoice

Command.with({ retries: 3 }); // retries
Command.with({ retry: { atempts: 3 } }); // atempts
Sequence.with({ inptu: z.object({}) }); // inptu
Command.with({ input: z.object({ key: z.string() }), from: { kye: "user" } }); // kye

Charge.call({ totl: 1 }); // totl
Charge.call({}); // total
Charge.call({ total: 1 }, { skips: [] }); // skips
Injected.call(); // constructor needs a second argument
Charge.call({ total: 1 }, { replace: [[Charge, Notify]] }); // must give chargeId
Charge.call({ total: 1 }, { replace: [[Notify, Charge]] }); // needs total

charge.isFailure("declind"); // declind
charge.match({ failure: { declined: code }, otherwise: code }); // overLimit
charge.match({ failure: { declined: code, overLimit: code } }); // otherwise
charge.match({ success: code }); // otherwise

export class Inside extends Charge {
  async slip(which: number) {
    if (which === 1) this.fail("declind"); // declind
    if (which === 2) this.fail("overLimit"); // overLimit
    if (which === 3) this.fail("overLimit", { metadata: { limt: 1 } }); // limt
    await this.step(Notify, { optinal: true }); // optinal
    await this.step(Reserve, { output: { prize: "cost" } }); // prize
    await this.step(Notify, { if: "totl" }); // totl
    await this.step(addTax); // use .compute
    await this.child(Injected); // constructor needs a second argument
  }
}

// These compile without the strict checks. At each `here`, an editor offers the keys of Reserve.
const Line = Order.compute(() => ({ sku: "mug", qty: 1 }));
Line.step(Reserve, {
  input: {
    /* here */
  },
});
Line.step(Reserve, {
  input: (_ctx) => ({
    /* here */
  }),
});
Line.step(Reserve, {
  input: async () => ({
    /* here */
  }),
});
Priced.step(Charge, { input: (ctx) => ({ totl: ctx.total }) }).compute(() => failure("other"));

export class Lenient extends Command.with({ failures: ["closed"] }) {
  async execute() {
    await this.step(Reserve, {
      input: () => ({
        /* here */
      }),
    });
    await this.step(Charge);
  }
}
