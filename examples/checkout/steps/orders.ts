import { Command } from "behest";
import { z } from "zod";
import "../services.js";

export class CheckUnpaid extends Command<{ orderId: string }> {
  async execute(): Promise<void> {
    const { db } = this.services;
    const { rows } = await db.query("select from orders where id = $1", [this.input.orderId]);
    if (rows.length > 0) this.noop("Already paid");
  }

  /** A sequence goes on past a noop, unless the step says otherwise. */
  override isOk(): boolean {
    return !this.isFault();
  }
}

/** It and its undo go by the payment, and so never touch the row of another checkout. */
export class RecordOrder extends Command.with({
  input: z.object({ orderId: z.string(), total: z.number(), paymentId: z.string() }),
  failures: ["paidMeanwhile"],
  rollbackIfUnsure: true,
}) {
  async execute(): Promise<void> {
    const { orderId, total, paymentId } = this.input;
    const { rows } = await this.services.db.query(
      `insert into orders values ($1, $2, $3)
       on conflict (id) do update set total = $2 where orders.payment_id = $3 returning id`,
      [orderId, total, paymentId],
    );
    if (rows.length === 0) this.fail("paidMeanwhile");
  }

  override async rollback(): Promise<void> {
    const { db } = this.services;
    await db.query("delete from orders where payment_id = $1", [this.input.paymentId]);
  }
}

/** A mail cannot be taken back, so this comes last. */
export class SendReceipt extends Command<{ email?: string | undefined; total: number }> {
  execute(): void {
    this.comment(`Receipt for ${(this.input.total / 100).toFixed(2)} to ${this.input.email}`);
  }
}
