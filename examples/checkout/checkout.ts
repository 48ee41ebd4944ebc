import { Sequence } from "behest";
import { z } from "zod";
import {
  ChargeCard,
  CheckUnpaid,
  Items,
  PriceOrder,
  QuoteShipping,
  RecordOrder,
  ReserveStock,
  SendReceipt,
} from "./steps.js";

export const Order = z.object({
  orderId: z.string().min(1),
  card: z.string(),
  email: z.email().optional(),
  items: Items,
});

export class Checkout extends Sequence.with({ input: Order })
  .step(CheckUnpaid)
  .parallel([PriceOrder, QuoteShipping])
  .step(ReserveStock)
  .step(ChargeCard)
  .step(RecordOrder)
  .step(SendReceipt, { if: hasEmail }) {}

function hasEmail(order: { email?: string | undefined }): boolean {
  return order.email !== undefined;
}
