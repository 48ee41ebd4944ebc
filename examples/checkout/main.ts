import { resolve } from "node:path";
import { PGlite } from "@electric-sql/pglite";
import { configure } from "behest";
import { formatTree } from "behest/inspect";
import { pgTransaction } from "behest/transactions";
import { answerTo } from "./answer.js";
import { Checkout } from "./checkout.js";
import { describeCharges, describeStock, openShop } from "./database.js";
import { testPayments } from "./payments.js";
import { oneLine, readOrders, SAMPLE_ORDERS } from "./read-orders.js";

const orders = ordersToRun(process.argv[2]);

const db = new PGlite();
await openShop(db);
configure({ services: { db, payments: testPayments(db) }, transaction: pgTransaction("db") });

console.log(`Stock before: ${await describeStock(db)}\n`);
for (const order of orders) {
  const checkout = await Checkout.call(order);
  console.log(`Order ${oneLine(JSON.stringify(order?.orderId) ?? "with no id")}`);
  console.log(formatTree(checkout));
  console.log(`> ${oneLine(answerTo(checkout))}\n`);
}
console.log(`Charges: ${oneLine(await describeCharges(db))}`);
console.log(`Stock after: ${await describeStock(db)}`);
await db.close();

function ordersToRun(file: string | undefined): ReturnType<typeof readOrders> {
  try {
    // npm runs a script in the package's folder, and leaves the caller's in INIT_CWD.
    return readOrders(file ? resolve(process.env.INIT_CWD ?? "", file) : SAMPLE_ORDERS);
  } catch (error) {
    console.error(oneLine(`Cannot read ${file}: ${(error as Error).message}`));
    process.exit(1);
  }
}
