import { setTimeout as sleep } from "node:timers/promises";
import { configure, type Middleware } from "behest";
import { pgTransaction } from "behest/transactions";
import pg from "pg";
import { testPayments } from "../checkout/payments.js";
import { type Addresses, shopQueue } from "./shop-queue.js";

/** A step that has ended in this worker. Its checkpoint is not yet saved. */
export interface Report {
  readonly orderId: string;
  readonly step: string;
  readonly status: string;
}

/** Tells the main process of each step, and is slow enough to be killed in the act. */
const report: Middleware = async (command, next) => {
  await next();
  const { command: step, status } = command.toJSON();
  process.send?.({ orderId: String(command.context.orderId), step, status } satisfies Report);
  await sleep(step === "ChargeCard" ? 1000 : 50);
};

const addresses: Addresses = JSON.parse(process.env.ADDRESSES ?? "");
const db = new pg.Pool({ connectionString: addresses.shopUrl });
configure({ transaction: pgTransaction("db"), use: [report] });

const queue = shopQueue(addresses);
queue.work({ services: { db, payments: testPayments(db) }, lockDuration: 2000 });

process.once("disconnect", async () => {
  await queue.close();
  await db.end();
});
