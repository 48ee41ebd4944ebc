import { Sequence } from "behest";
import { z } from "zod";
import { CheckUnpaid, RecordOrder, SendReceipt } from "./steps/orders.js";
import { ChargeCard, RaiseInvoice } from "./steps/payment.js";
import { Item, ReserveStock } from "./steps/stock.js";

const Filled = z.string().regex(/\S/, "must not be blank");

const Basket = z.object({
  orderId: z.string().min(1),
  email: z.email().optional(),
  items: z.array(Item).nonempty(),
});

export const Order = z.discriminatedUnion("method", [
  Basket.extend({ method: z.literal("card").optional().default("card"), card: Filled }),
  Basket.extend({ method: z.literal("invoice"), account: Filled }),
]);

export class Checkout extends Sequence.with({ input: Order })
  .step(CheckUnpaid)
  .each(ReserveStock, { inputs: products, key: (item) => item.sku, collect: "lines" })
  .compute(addUp)
  .choose("method", { card: ChargeCard, invoice: RaiseInvoice })
  .step(RecordOrder)
  .step(SendReceipt, { if: hasEmail, optional: true }) {}

/** A key may stand only once in a loop, so the lines for one product are added up. */
function products({ items }: { items: Item[] }): Item[] {
  const wanted = new Map<string, number>();
  for (const { sku, qty } of items) wanted.set(sku, qty + (wanted.get(sku) ?? 0));
  return Array.from(wanted, ([sku, qty]) => ({ sku, qty }));
}

/** The goods, and 5.00 of shipping for each kilogram begun. */
function addUp({ lines }: { lines: { price: number; grams: number }[] }): { total: number } {
  const price = lines.reduce((sum, line) => sum + line.price, 0);
  const grams = lines.reduce((sum, line) => sum + line.grams, 0);
  return { total: price + 500 * Math.ceil(grams / 1000) };
}

function hasEmail(order: { email?: string | undefined }): boolean {
  return order.email !== undefined;
}
