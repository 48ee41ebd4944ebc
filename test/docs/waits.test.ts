import { join } from "node:path";
import { configure } from "behest";
import { createQueue } from "behest/queue";
import { afterAll, beforeEach, expect, onTestFinished, test } from "vitest";
import { startPGlite } from "../support/pglite.js";
import { besideSource, filesOf } from "./pages.js";
import { Mailer, Payments } from "./shop.js";

const files = { ...filesOf("docs/waits.md"), ...filesOf("docs/testing.md") };
const pglite = await startPGlite();
afterAll(() => pglite.close());

let payments;
let mailer;
beforeEach(() => {
  payments = new Payments();
  mailer = new Mailer();
  configure({ services: { payments, mailer }, onSuppressedError: () => {} });
});

function load(...names) {
  const folder = besideSource(files);
  return Promise.all(names.map((name) => import(join(folder, name))));
}

function open(name, options) {
  const queue = createQueue({ name, connection: { pglite }, ...options });
  onTestFinished(() => queue.close());
  queue.work();
  return queue;
}

async function wake(job) {
  await job.settled();
  await job.wake();
  return job.settled();
}

test("the webhook takes a payment once, and refunds one that is too late", async () => {
  const [{ Order }, { onPaid }] = await load("order.ts", "webhook.ts");
  const queue = open("webhook", { commands: [Order] });
  const order = (orderId) => queue.enqueue(Order, { orderId }, { id: `order:${orderId}` });
  const notify = (orderId) => onPaid({ id: "evt", orderId, chargeId: orderId }, queue, payments);
  await Promise.all([payments.charge(10, "A-1"), payments.charge(20, "A-2")]);

  expect(await notify("A-1")).toBe(404);
  const paid = await order("A-1");
  expect([await notify("A-1"), await notify("A-1")]).toEqual([204, 204]);
  await wake(paid);
  expect(await notify("A-1")).toBe(204);

  await wake(await order("A-2"));
  expect(await notify("A-2")).toBe(204);
  expect([[...payments.charges.keys()], mailer.sent]).toEqual([["A-1"], ["seller@example.com"]]);
});

test("an order that is cancelled after its payment is refunded", async () => {
  const [{ Order, Paid }] = await load("order.ts");
  const job = await open("cancelled", { commands: [Order] }).enqueue(Order, { orderId: "A-1" });
  await job.send(Paid, { chargeId: await payments.charge(10, "A-1") });
  await job.settled();
  await job.cancel();
  await job.outcome();
  expect([payments.charges.size, mailer.sent]).toEqual([0, []]);
});

test.each([
  ["approved twice", [true, true], "success", 1, [-80]],
  ["approved after the reminder", ["silence", true], "success", 2, [-80]],
  ["rejected", [false], "rejected", 1, []],
  ["never answered", ["silence", "silence"], "timedOut", 2, []],
])("an expense that is %s", async (name, answers, end, asked, paid) => {
  const [{ Decided, Expense }] = await load("expense.ts");
  const queue = open(name, { commands: [Expense] });
  await expect(queue.enqueue(Expense, { total: 80, approved: true })).rejects.toThrow("approved");
  const job = await queue.enqueue(Expense, { total: 80 });
  for (const approved of answers) {
    await (approved === "silence" ? wake(job) : job.send(Decided, { approved }));
  }

  const { status, reason } = await job.outcome();
  expect(reason ?? status).toBe(end);
  expect([mailer.sent.length, [...payments.charges.values()]]).toEqual([asked, paid]);
});

test("a job that sleeps through a change ends on its own version", async () => {
  const [{ Order, Paid }, { versions }] = await load("order.ts", "versions.ts");
  const before = open("deploy", { commands: [Order] });
  const job = await before.enqueue(Order, { orderId: "A-1" });
  await job.send(Paid, { chargeId: "ch_1" });
  await job.settled();
  await before.close();

  const again = await open("deploy", versions).job(job.id);
  await wake(again);
  expect((await again.outcome()).context).toEqual({ orderId: "A-1", chargeId: "ch_1" });
  expect(mailer.sent).toEqual(["seller@example.com"]);
});

test("the testing page's fortnight passes", async () => {
  await load("fortnight.ts");
  expect(mailer.sent).toEqual(["seller@example.com"]);
});
