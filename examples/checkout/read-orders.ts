import { readFileSync } from "node:fs";
import type { z } from "zod";
import type { Order } from "./checkout.js";

export const SAMPLE_ORDERS = new URL("orders.json", import.meta.url);

/** The list in a JSON file. Its entries are not checked here: that is the checkout's job. */
export function readOrders(file: string | URL): z.input<typeof Order>[] {
  const bytes = readFileSync(file);
  const orders = JSON.parse(new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes));
  if (!Array.isArray(orders)) throw new Error("expected a JSON array of orders");
  return orders;
}

/** UTF-16 shows by its byte-order mark, or by the zero byte in its first character. */
function encodingOf([first, second]: Uint8Array): string {
  if (first === 0xfe || first === 0) return "utf-16be";
  return first === 0xff || second === 0 ? "utf-16le" : "utf-8";
}

/** Text from a file, on one line and with nothing in it that could steer the terminal. */
export function oneLine(text: unknown): string {
  return String(text).replace(/[\p{C}\p{Zl}\p{Zp}]+/gu, " ");
}
