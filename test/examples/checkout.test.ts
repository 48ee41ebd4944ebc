import { configure } from "behest";
import { checkRollback } from "behest/testing";
import { pgTransaction } from "behest/transactions";
import { afterAll, beforeEach, expect, test, vi } from "vitest";
import { answerTo } from "../../examples/checkout/answer.js";
import { Checkout } from "../../examples/checkout/checkout.js";
import { describeStock, openShop } from "../../examples/checkout/database.js";
import { GatewayBusy, testPayments } from "../../examples/checkout/payments.js";
import { suppressed } from "../support/commands.js";
import { startPGlite } from "../support/pglite.js";

const db = await startPGlite();
afterAll(() => db.close());
beforeEach(() => configure({ transaction: pgTransaction("db") }));

const basket = {
  orderId: "B-1",
  items: [
    { sku: "kettle", qty: 1 },
    { sku: "mug", qty: 2 },
  ],
};
const byCard = { ...basket, card: "4242424242424242" };
const byInvoice = { ...basket, method: "invoice", account: "C-17" };

async function freshShop() {
  await db.exec("drop schema public cascade; create schema public");
  await openShop(db);
  return { db, payments: testPayments(db) };
}

async function state() {
  const rowsOf = async (sql) => (await db.query(sql)).rows;
  return {
    stock: await describeStock(db),
    reserved: await rowsOf("select sku, qty from reservations order by sku"),
    charged: await rowsOf("select amount from charges where not refunded"),
    invoiced: await rowsOf("select amount from invoices"),
    orders: await rowsOf("select id from orders order by id"),
  };
}

test.each([
  ["card", byCard],
  ["invoice", byInvoice],
])("a checkout by %s leaves nothing behind, whichever step fails", async (_, context) => {
  const trials = await checkRollback(Checkout, async () => ({
    context,
    services: await freshShop(),
    state,
  }));
  expect(trials).toBeGreaterThan(5);
});

test.each([
  { ...byCard, card: "" },
  { ...byInvoice, account: " " },
])("an order with a blank card or account is not thanked", async (order) => {
  const checkout = await Checkout.call(order, { services: {} });
  expect(answerTo(checkout)).toBe("Please check your order.");
});

test("a charge whose reply never comes is refunded", async () => {
  const { payments } = await freshShop();
  const before = await state();
  const charge = async (...request) => {
    await payments.charge(...request);
    throw new GatewayBusy("No reply");
  };
  const checkout = await Checkout.call(byCard, {
    services: { db, payments: { ...payments, charge } },
  });
  expect(checkout.status).toBe("error");
  expect((await db.query("select refunded from charges")).rows).toEqual([{ refunded: true }]);
  expect(await state()).toEqual(before);
});

test("a charge that throws and is then cancelled is refunded", async () => {
  const { payments } = await freshShop();
  const before = await state();
  suppressed();
  const client = new AbortController();
  const charge = async (...request) => {
    await payments.charge(...request);
    client.abort();
    throw new GatewayBusy("No reply");
  };
  const services = { db, payments: { ...payments, charge } };
  await Checkout.call(byCard, { services, signal: client.signal });
  expect((await db.query("select refunded from charges")).rows).toEqual([{ refunded: true }]);
  expect(await state()).toEqual(before);
});

test.each(["invoices", "orders"])(
  "a row of %s whose reply is lost is taken back",
  async (table) => {
    const services = await freshShop();
    const before = await state();
    const query = db.query.bind(db);
    const spy = vi.spyOn(db, "query").mockImplementation(async (sql, values) => {
      const reply = await query(sql, values);
      if (sql.startsWith(`insert into ${table}`)) throw new Error("Connection lost");
      return reply;
    });
    const { reason } = await Checkout.call(byInvoice, { services });
    spy.mockRestore();
    expect([reason, await state()]).toEqual(["[Error] Connection lost", before]);
  },
);

test("a reservation's key goes with its product, wherever that stands in the basket", async () => {
  const keysOf = async (items) => {
    await Checkout.call({ ...byCard, items }, { services: await freshShop(), cmdId: "checkout:1" });
    return (await db.query("select sku, key from reservations order by sku")).rows;
  };
  const keys = await keysOf(basket.items);
  expect(keys).toHaveLength(2);
  expect(await keysOf(basket.items.toReversed())).toEqual(keys);
});

test("of two checkouts of one order at once, one is paid", async () => {
  const services = await freshShop();
  const both = await Promise.all([1, 2].map(() => Checkout.call(byCard, { services })));
  expect(both.map(answerTo).sort()).toEqual([
    "Thank you. That makes 83.00.",
    "This order is paid already.",
  ]);
  expect(await state()).toMatchObject({
    stock: "kettle 4, mug 18, teapot 3",
    charged: [{ amount: 8300 }],
    orders: [{ id: "A-0" }, { id: "B-1" }],
  });
});

test("an invoice over the limit is refused, and the stock goes back", async () => {
  const services = await freshShop();
  const before = await state();
  const order = { ...byInvoice, items: [{ sku: "kettle", qty: 5 }] };
  expect(answerTo(await Checkout.call(order, { services }))).toBe("We invoice up to 200.00.");
  expect(await state()).toEqual(before);
});
