import { Command, Sequence } from "behest";
import { sleep, waitFor } from "behest/waits";
import { z } from "zod";

export const DAY = 86_400_000;

const diaries = new Map();

/** What has been done for an order, in order. */
export const diaryOf = (order) => diaries.get(order) ?? [];

function note({ order, item }, text) {
  diaries.set(order, [...diaryOf(order), item ? `${text} ${item}` : text]);
}

export class Reserve extends Command {
  execute() {
    note(this.input, "reserve");
  }
  rollback() {
    note(this.input, "release");
  }
}

/** The courier fails for the first `outages` tries. */
export class Ship extends Command {
  execute() {
    const { order, outages = 0, amount } = this.input;
    if (diaryOf(order).filter((line) => line === "no courier").length < outages) {
      note({ order }, "no courier");
      throw new Error("no courier");
    }
    note(this.input, amount === undefined ? "ship" : `ship for ${amount}`);
  }
}

export class Thank extends Command {
  execute() {
    note(this.input, "thank");
  }
}

const Payment = z.object({ amount: z.number() });

export class Paid extends waitFor({
  output: Payment,
  within: (ctx) => ctx.within ?? { days: 3 },
}) {}
export class Refundable extends waitFor({ output: Payment, within: { days: 3 } }) {
  rollback() {
    note(this.context, `refund ${this.output.amount}`);
  }
}
export class Approved extends waitFor({ output: z.object({ by: z.string() }) }) {}
export class Signed extends waitFor() {}
export class Pause extends sleep((ctx) => ctx.pause ?? { days: 14 }) {}
class Year extends sleep({ days: 365 }) {}

const retry = { attempts: 3, delay: 0 };
const inputs = (ctx) => ctx.items;
const key = ({ item }) => item;
const ShipPaid = Sequence.step(Paid).step(Ship);

export class Order extends Sequence.step(Reserve).step(Paid).step(Ship) {}
export class Trial extends Sequence.step(Reserve).step(Pause).step(Ship) {}
export class Renewal extends Sequence.step(Year).step(Ship) {}
export class Approval extends Sequence.step(Reserve).step(Approved).step(Ship) {}
export class Instalments extends Sequence.step(Paid).step(Ship).step(Paid).step(Ship) {}
export class SecondChance extends Sequence.step(Paid, {
  optional: true,
  output: { amount: "first" },
})
  .step(Paid)
  .step(Ship) {}
export class PayLater extends Sequence.step(Pause).step(Paid).step(Ship) {}
export class GiveUp extends Sequence.step(Paid, { optional: true }).step(Pause).step(Ship) {}
export class Nested extends Sequence.step(Sequence.step(Order).step(Pause)).step(Thank) {}
export class Chosen extends Sequence.choose((ctx) => ctx.method, { card: Paid, trial: Pause }).step(
  Ship,
) {}
export class Both extends Sequence.step(Reserve).parallel([ShipPaid, Approved, Thank]) {}
export class Together extends Sequence.parallel([Paid, Pause]).step(Ship) {}
export class Parcels extends Sequence.each(Order, {
  inputs,
  key,
  concurrency: 2,
  collect: "paid",
}) {}
export class Naps extends Sequence.each(Trial, { inputs, concurrency: 2 }) {}
export class Keyed extends Sequence.step(ShipPaid, { key: "deposit" }).step(ShipPaid, { key: 2 }) {}
export class Deliveries extends Sequence.each(Ship.with({ retry: { attempts: 2, delay: DAY } }), {
  inputs,
  concurrency: 2,
}) {}
export class Retried extends Sequence.with({ retry }).step(Pause).step(Paid).step(Ship) {}
export class Refunded extends Sequence.with({ retry }).step(Refundable).step(Ship) {}
export class Patient extends Order.with({ retry: { ...retry, on: () => true } }) {}
export class Hurried extends Sequence.step(Reserve).step(
  Sequence.with({ timeout: 300 }).step(Approved),
) {}
export class Unhurried extends Approval.with({ timeout: 2 * DAY }) {}
export class Contract extends Sequence.step(Signed).step(Ship) {}

export class PaidAndNoted extends Paid {
  async execute() {
    await super.execute();
    note(this.context, `paid ${this.context.amount}`);
  }
}
class PauseAndNote extends Pause {
  async execute() {
    await super.execute();
    note(this.context, "rested");
  }
}
export class Extended extends Sequence.step(PauseAndNote).step(PaidAndNoted) {}

export class Settled extends waitFor({
  output: z.discriminatedUnion("by", [
    Payment.extend({ by: z.literal("card") }),
    z.object({ by: z.literal("voucher"), code: z.string() }),
  ]),
}) {}
export class Settlement extends Sequence.step(Settled).step(Ship) {}

class CallsWait extends Command {
  async execute() {
    await this.step(Pause);
  }
}
export class ByHand extends Sequence.step(Reserve).step(CallsWait) {}
export class InTransaction extends Trial.with({ transactional: true }) {}
