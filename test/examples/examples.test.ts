import { join } from "node:path";
import { expect, test } from "vitest";
import { exec, outputOf, QUICK_WASM, scratch } from "../support/programs.js";

const start = (...args) => exec("npm", ["start", "--silent", "--", ...args], { env: QUICK_WASM });
const ordersFile = (content) => join(scratch({ "orders.json": content }), "orders.json");

test("npm start shows a success, invalid input, a noop and a rollback", async () => {
  const { code, stdout, stderr } = await start();
  expect([code, stderr]).toEqual([0, ""]);
  expect(stdout.match(/^Checkout {2}\w+/gm).map((line) => line.slice(10))).toEqual([
    "success",
    "invalid",
    "noop",
    "failure",
    "success",
    "success",
    "failure",
  ]);
  expect(stdout).toMatch("ChargeCard  success  2 attempts");
  expect(stdout).toMatch("Charges: A-1 83.00, A-4 46.00\n");
  expect(stdout).toMatch("RaiseInvoice  success");
  expect(stdout).toMatch("ReserveStock  success  rolled back");
  expect(stdout).toMatch(
    /^Stock before: kettle 5, mug 20, teapot 3\n.*\nStock after: kettle 4, mug 11, teapot 3\n$/s,
  );
});

test("it refunds a charge whose every reply is lost", async () => {
  const { stdout } = await start("examples/checkout/lost-reply.json");
  expect(stdout).toMatch("Charges: no order 59.00 refunded\nStock after: kettle 5,");
});

test("it takes a file with a byte-order mark, and a bad order costs no stock", async () => {
  const order = (orderId, ...items) => ({
    orderId,
    card: "1",
    items: items.map(([sku, qty]) => ({ sku, qty })),
  });
  const orders = [
    order("short\x1b[2J", ["mug", 1], ["kettle", 6]),
    order("odd", ["'; --", 1]),
    null,
    order("twice", ["mug", 1], ["mug", 2]),
  ];
  const { stdout } = await start(ordersFile(`\ufeff${JSON.stringify(orders)}`));
  expect(stdout).toMatch("> We have only 5 of kettle.");
  expect(stdout).toMatch("> We do not sell '; --.");
  expect(stdout).toMatch("got null");
  expect(stdout).toMatch("Stock after: kettle 5, mug 17, teapot 3");
  expect(stdout).not.toMatch("\x1b");
});

test.each([
  [undefined, /no such file/],
  ['[\n{"orderId": }\n]', /JSON/],
  ["{}", /expected a JSON array/],
])("the file %j gets one line that names the cause", async (content, cause) => {
  const { code, stdout, stderr } = await start(content ? ordersFile(content) : "absent.json");
  expect([code, stdout]).toEqual([1, ""]);
  expect(stderr).toMatch(/^Cannot read .*\.json: .*\n$/);
  expect(stderr).toMatch(cause);
});

test("the queue example loses a worker, and charges nothing twice", async () => {
  const printed = await outputOf("npm", ["run", "example:queue"], { env: { QUEUE_URL: "" } });
  expect(printed).toMatch("is killed");
  expect(printed).toMatch("Charges: A-1 83.00, A-4 46.00\nStock after: kettle 4, mug 11, teapot 3");
});
