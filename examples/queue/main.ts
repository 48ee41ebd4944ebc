import { type ChildProcess, fork } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { InvalidFault } from "behest";
import type { Job, Queue } from "behest/queue";
import pg from "pg";
import { Checkout } from "../checkout/checkout.js";
import { describeCharges, describeStock, openShop } from "../checkout/database.js";
import { readOrders, SAMPLE_ORDERS } from "../checkout/read-orders.js";
import { startPostgres } from "./postgres.js";
import { type Addresses, shopQueue } from "./shop-queue.js";
import type { Report } from "./worker.js";

// The shop's tables are always on a throwaway server. QUEUE_URL moves the queue alone.
const postgres = await startPostgres();
const addresses: Addresses = {
  name: `checkout-example-${randomUUID()}`,
  queueUrl: process.env.QUEUE_URL || postgres.url,
  shopUrl: postgres.url,
};
const db = new pg.Pool({ connectionString: postgres.url });
// `end()` resolves before its connections have closed, so the server may stop under them.
db.on("error", () => undefined);
const workers: ChildProcess[] = [];
let queue: Queue | undefined;

try {
  queue = shopQueue(addresses);
  await openShop(db);
  console.log(`Stock before: ${await describeStock(db)}\n`);

  const jobs = await enqueueOrders(queue);
  workers.push(startWorker("worker 1"), startWorker("worker 2"));
  const outcomes = await Promise.all(jobs.map((job) => job.outcome()));

  console.log();
  for (const { context, status, reason } of outcomes) {
    console.log(`Order ${context.orderId}: ${status}${reason ? `: ${reason}` : ""}`);
  }
  console.log(`\nCharges: ${await describeCharges(db)}\nStock after: ${await describeStock(db)}`);
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
} finally {
  await Promise.all(workers.filter((worker) => worker.connected).map(stopWorker));
  await queue?.close();
  await db.end();
  await postgres.stop();
}

async function enqueueOrders(queue: Queue): Promise<Job<Checkout>[]> {
  const jobs: Job<Checkout>[] = [];
  for (const order of readOrders(SAMPLE_ORDERS)) {
    try {
      jobs.push(await queue.enqueue(Checkout, order, { id: order.orderId }));
    } catch (error) {
      if (!(error instanceof InvalidFault)) throw error;
      console.log(`Order ${order.orderId} is refused at once: ${error.reason}\n`);
    }
  }
  return jobs;
}

/** The first worker to charge a card is killed before it can save that it has. */
function startWorker(name: string): ChildProcess {
  const env = { ...process.env, ADDRESSES: JSON.stringify(addresses) };
  const worker = fork(new URL("worker.ts", import.meta.url), { env });
  return worker.on("message", ({ orderId, step, status }: Report) => {
    console.log(`${name}  ${orderId}  ${step}  ${status}`);
    if (step !== "ChargeCard" || status !== "success" || workers.some((each) => each.killed))
      return;
    worker.kill("SIGKILL");
    console.log(`${name}  is killed, with ${orderId} charged and not recorded`);
  });
}

async function stopWorker(worker: ChildProcess): Promise<void> {
  worker.disconnect();
  await once(worker, "exit");
}
