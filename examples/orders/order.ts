import { Command, Sequence } from "behest";
import { sleep, waitFor } from "behest/waits";
import { z } from "zod";
import "../checkout/services.js";

// A step may run twice if the process dies in it, so each one writes its row only once.

class Reserve extends Command.with({
  input: z.object({ orderId: z.string().min(1), sku: z.string() }),
}) {
  async execute(): Promise<void> {
    const sql = "insert into reservations values ($1, $2) on conflict do nothing";
    await this.services.db.query(sql, [this.input.orderId, this.input.sku]);
  }

  override async rollback(): Promise<void> {
    const sql = "delete from reservations where order_id = $1";
    await this.services.db.query(sql, [this.input.orderId]);
  }
}

/** The payment provider's webhook. If it does not come in time, the order is undone. */
export class Paid extends waitFor({
  output: z.object({ paymentId: z.string(), amount: z.int().positive() }),
  within: { minutes: 30 },
}) {}

class Ship extends Command<{ orderId: string; paymentId: string }> {
  async execute(): Promise<void> {
    const sql = "insert into shipments values ($1, $2) on conflict do nothing";
    await this.services.db.query(sql, [this.context.orderId, this.context.paymentId]);
  }
}

class ReturnPeriod extends sleep({ days: 14 }) {}

class PaySeller extends Command<{ orderId: string; amount: number }> {
  async execute(): Promise<void> {
    const sql = "insert into payouts values ($1, $2) on conflict do nothing";
    await this.services.db.query(sql, [this.context.orderId, this.context.amount]);
  }
}

export class Order extends Sequence.step(Reserve)
  .step(Paid)
  .step(Ship)
  .step(ReturnPeriod)
  .step(PaySeller) {}
