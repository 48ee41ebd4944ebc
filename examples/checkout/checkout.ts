import { Sequence } from "behest";
import { z } from "zod";
import { CheckUnpaid, RecordOrder, SendReceipt } from "./steps/orders.js";
import { ChargeCard, OpenPayment, RaiseInvoice } from "./steps/payment.js";
import { Item, ReserveStock } from "./steps/stock.js";

const Basket = z.object({
  orderId: z.string().min(1),
  email: z.email().optional(),
  items: z.array(Item).nonempty(),
});

export const Order = z.discriminatedUnion("method", [
  Basket.extend({ method: z.literal("card").optional().default("card"), card: z.string() }),
  Basket.extend({ method: z.literal("invoice"), account: z.string() }),
]);

class PayByCard extends Sequence.step(OpenPayment).step(ChargeCard) {}

export class Checkout extends Sequence.with({ input: Order })
  .step(CheckUnpaid)
  .each(ReserveStock, { inputs: (order) => order.items, collect: "lines" })
  .compute(addUp)
  .choose((order) => order.method, { card: PayByCard, invoice: RaiseInvoice })
  .step(RecordOrder)
  .step(SendReceipt, { if: hasEmail, optional: true }) {}

/** The goods, and 5.00 of shipping for each kilogram begun. */
function addUp({ lines }: { lines: { price: number; grams: number }[] }): { total: number } {
  const price = lines.reduce((sum, line) => sum + line.price, 0);
  const grams = lines.reduce((sum, line) => sum + line.grams, 0);
  return { total: price + 500 * Math.ceil(grams / 1000) };
}

function hasEmail(order: { email?: string | undefined }): boolean {
  return order.email !== undefined;
}
