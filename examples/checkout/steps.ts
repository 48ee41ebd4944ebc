import { Command } from "behest";
import { z } from "zod";
import { GatewayBusy } from "./payments.js";
import "./services.js";

export const Items = z
  .array(z.object({ sku: z.string(), qty: z.int().min(1).max(1000) }))
  .nonempty();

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

/** A base class for the steps that look at the items. */
abstract class ItemsCommand extends Command.with({ input: z.object({ items: Items }) }) {
  protected async sum(column: "price" | "grams"): Promise<number> {
    let sum = 0;
    for (const [at, { sku, qty }] of this.input.items.entries()) {
      const { rows } = await this.services.db.query<Record<typeof column, number>>(
        "select price, grams from products where sku = $1",
        [sku],
      );
      if (rows[0]) sum += rows[0][column] * qty;
      else this.errors.add(`items.${at}.sku`, "is not sold here");
    }
    return sum;
  }
}

export class PriceOrder extends ItemsCommand.with({ output: z.object({ price: z.number() }) }) {
  async execute(): Promise<void> {
    this.context.price = await this.sum("price");
  }
}

export class QuoteShipping extends ItemsCommand.with({
  output: z.object({ shipping: z.number() }),
}) {
  async execute(): Promise<void> {
    this.context.shipping = 500 * Math.ceil((await this.sum("grams")) / 1000);
  }
}

/** Takes all the items or none. The key makes it safe to run again after a crash. */
export class ReserveStock extends ItemsCommand.with({ transactional: true }) {
  async execute(): Promise<void> {
    const { db } = this.services;
    const key = this.idempotencyKey;
    const earlier = await db.query("select from reservations where key = $1", [key]);
    if (earlier.rows.length > 0) return;

    for (const { sku, qty } of this.input.items) {
      const taken = await db.query(
        "update products set stock = stock - $2 where sku = $1 and stock >= $2 returning sku",
        [sku, qty],
      );
      if (taken.rows.length === 0) this.fail(`Not enough of ${sku} in stock`);
      await db.query(
        `insert into reservations values ($1, $2, $3)
         on conflict (key, sku) do update set qty = reservations.qty + excluded.qty`,
        [key, sku, qty],
      );
    }
  }

  override async rollback(): Promise<void> {
    await this.services.db.query(
      `with freed as (delete from reservations where key = $1 returning sku, qty)
       update products set stock = stock + freed.qty from freed where products.sku = freed.sku`,
      [this.idempotencyKey],
    );
  }
}

export class ChargeCard extends Command.with({
  input: z.object({ card: z.string(), price: z.number(), shipping: z.number() }),
  output: z.object({ chargeId: z.string(), total: z.number() }),
  retry: { attempts: 3, on: GatewayBusy, delay: 20 },
}) {
  async execute(): Promise<void> {
    const { card, price, shipping } = this.input;
    const total = price + shipping;
    const chargeId = await this.services.payments.charge(card, total, this.idempotencyKey);
    if (!chargeId) this.fail("Card declined");
    this.context.chargeId = chargeId;
    this.context.total = total;
  }

  override async rollback(): Promise<void> {
    await this.services.payments.refund(this.output.chargeId);
  }
}

export class RecordOrder extends Command<{ orderId: string; total: number; chargeId: string }> {
  async execute(): Promise<void> {
    const { orderId, total, chargeId } = this.input;
    const { rows } = await this.services.db.query(
      `insert into orders values ($1, $2, $3)
       on conflict (id) do update set total = $2 where orders.charge_id = $3 returning id`,
      [orderId, total, chargeId],
    );
    if (rows.length === 0) this.fail("Paid meanwhile by another checkout");
  }
}

export class SendReceipt extends Command<{ email?: string | undefined; total: number }> {
  execute(): void {
    this.comment(`Receipt for ${(this.input.total / 100).toFixed(2)} to ${this.input.email}`);
  }
}
