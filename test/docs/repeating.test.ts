import { Sequence } from "behest";
import { createQueue } from "behest/queue";
import { expect, onTestFinished, test } from "vitest";
import { startPostgres } from "../../examples/queue/postgres.js";
import { command } from "../support/commands.js";

// The advice of "Repeating a request" in docs/rollback.md.

/** A shop whose provider remembers each key, and whose first `outages` shipments fail. */
function shop({ outages = 0, lostReplies = 0 } = {}) {
  const charges = new Map();
  const shipped = [];
  const charge = ({ idempotencyKey, context }) => {
    if (!charges.has(idempotencyKey)) charges.set(idempotencyKey, { total: context.total });
    if (lostReplies-- > 0) throw new Error("no reply");
  };
  function rollback() {
    charges.get(this.idempotencyKey).refunded = true;
  }
  const Ship = command("Ship", ({ context }) => {
    if (outages-- > 0) throw new Error("no courier");
    shipped.push(context.total);
  });
  const Charge = command("Charge", charge, { rollbackIfUnsure: true }, { rollback });
  return {
    Checkout: class Checkout extends Sequence.step(Charge).step(Ship) {},
    Bill: Sequence.each(command("Bill", charge), { inputs: (ctx) => ctx.due, key: ({ id }) => id }),
    paid: () => [...charges.values()].filter((each) => !each.refunded).map((each) => each.total),
    shipped,
  };
}

const [ann, bob, cy] = [10, 20, 30].map((total) => ({ id: `customer-${total}`, total }));

test("a flow with no undo may be repeated under its cmdId, over a list that has changed", async () => {
  const { Bill, paid } = shop({ lostReplies: 1 });
  const cmdId = "bill:2026-03";
  expect((await Bill.call({ due: [bob, cy] }, { cmdId })).status).toBe("error");
  await Bill.callOrThrow({ due: [ann, bob, cy] }, { cmdId });
  await Bill.callOrThrow({ due: [cy] }, { cmdId });
  expect(paid()).toEqual([20, 10, 30]);
});

test.each([
  ["one id share a key", ["A-1", "A-1"], [10]],
  ["ids that name them do not", ["deposit:A-1", "balance:A-1"], [10, 20]],
])("two flows under %s", async (_, [first, second], totals) => {
  const { Checkout, paid } = shop();
  class Balance extends Checkout {}
  await Checkout.callOrThrow({ total: 10 }, { cmdId: first });
  await Balance.callOrThrow({ total: 20 }, { cmdId: second });
  expect(paid()).toEqual(totals);
});

test.each([
  ["its cmdId ships unpaid, as the page warns", { outages: 1 }, "checkout:A-1", []],
  ["a new id is paid once, after a rollback", { outages: 1 }, undefined, [40]],
  ["a new id is paid once, after a lost reply", { lostReplies: 1 }, undefined, [40]],
])("a flow with an undo that is repeated under %s", async (_, trouble, cmdId, totals) => {
  const { Checkout, paid, shipped } = shop(trouble);
  expect((await Checkout.call({ total: 40 }, { cmdId })).status).toBe("error");
  await Checkout.callOrThrow({ total: 40 }, { cmdId });
  expect([paid(), shipped]).toEqual([totals, [40]]);
});

test("a job's id runs a request once, and its retry() pays anew for what was refunded", async () => {
  const { Checkout, paid, shipped } = shop({ outages: 1 });
  const server = await startPostgres();
  const queue = createQueue({ name: "shop", url: server.url, commands: [Checkout] });
  onTestFinished(() => queue.close().then(server.stop));
  queue.work();
  const request = () => queue.enqueue(Checkout, { total: 40 }, { id: "checkout:A-1" });
  const answer = async () => (await (await request()).outcome()).status;

  expect(await Promise.all([answer(), answer()])).toEqual(["error", "error"]);
  expect([await answer(), paid(), shipped]).toEqual(["error", [], []]);

  await (await request()).retry();
  expect([await answer(), await answer()]).toEqual(["success", "success"]);
  expect([paid(), shipped]).toEqual([[40], [40]]);
});
