import { Command } from "behest";
import { z } from "zod";
import "../services.js";

export const Item = z.object({ sku: z.string(), qty: z.int().min(1).max(1000) });
export type Item = z.infer<typeof Item>;

/** Takes one line's goods off the shelf. Its key makes it, and its undo, safe to run twice. */
export class ReserveStock extends Command.with({
  input: Item,
  output: z.object({ price: z.number(), grams: z.number() }),
  failures: {
    notSold: z.object({ sku: z.string() }),
    outOfStock: z.object({ sku: z.string(), left: z.number() }),
  },
  transactional: true,
}) {
  async execute(): Promise<void> {
    const { db } = this.services;
    const { sku, qty } = this.input;
    const { rows } = await db.query<{ price: number; grams: number; stock: number }>(
      "select price, grams, stock from products where sku = $1 for update",
      [sku],
    );
    const [product] = rows;
    if (!product) this.fail("notSold", { metadata: { sku } });

    const added = await db.query(
      "insert into reservations values ($1, $2, $3) on conflict do nothing returning key",
      [this.idempotencyKey, sku, qty],
    );
    if (added.rows.length > 0) {
      if (product.stock < qty) this.fail("outOfStock", { metadata: { sku, left: product.stock } });
      await db.query("update products set stock = stock - $2 where sku = $1", [sku, qty]);
    }
    this.context.price = product.price * qty;
    this.context.grams = product.grams * qty;
  }

  override async rollback(): Promise<void> {
    await this.services.db.query(
      `with freed as (delete from reservations where key = $1 returning sku, qty)
       update products set stock = stock + freed.qty from freed where products.sku = freed.sku`,
      [this.idempotencyKey],
    );
  }
}
