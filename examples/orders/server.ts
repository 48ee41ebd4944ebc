import { join } from "node:path";
import { PGlite } from "@electric-sql/pglite";
import { serve } from "@hono/node-server";
import { createQueue } from "behest/queue";
import { ordersApi } from "./api.js";
import { Order } from "./order.js";

const folder = process.argv[2] as string;

// The shop's tables are in one PGlite, and the queue has another to itself.
const db = new PGlite(join(folder, "shop"));
await db.exec(`
  create table if not exists reservations (order_id text primary key, sku text);
  create table if not exists shipments (order_id text primary key, payment_id text);
  create table if not exists payouts (order_id text primary key, amount int)`);

const pglite = new PGlite(join(folder, "queue"));
const queue = createQueue({ name: "orders", connection: { pglite }, commands: [Order] });
queue.work({ services: { db } });

const api = ordersApi(queue).get("/tables", async (c) => {
  const tables = ["reservations", "shipments", "payouts"].map(async (name) => {
    const { rows } = await db.query<object>(`select * from ${name} order by 1`);
    return `\n  ${name}: ${rows.map((row) => Object.values(row).join(" ")).join(", ")}`;
  });
  return c.text((await Promise.all(tables)).join(""));
});
const server = serve({ fetch: api.fetch, hostname: "127.0.0.1", port: 0 }, ({ port }) =>
  process.send?.(`http://127.0.0.1:${port}`),
);

process.once("disconnect", async () => {
  server.close();
  await queue.close();
  await Promise.all([pglite.close(), db.close()]);
});
