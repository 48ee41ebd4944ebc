import { configure, Sequence } from "behest";
import { beforeEach, expect, test, vi } from "vitest";
import { z } from "zod";
import { command, Fails, sleep, suppressed } from "../support/commands.js";
import { charging, flaky, provider } from "../support/shop.js";

let payments;
beforeEach(() => {
  vi.useFakeTimers();
  payments = provider();
});

const Retried = Sequence.with({ retry: { attempts: 3, delay: 10, jitter: false, factor: 1 } });

async function settled(type) {
  const calling = type.call({}, { cmdId: "run" });
  await vi.runAllTimersAsync();
  return calling;
}

test("a step that was undone charges anew, under a new key", async () => {
  const done = await settled(Retried.step(charging(payments)).step(flaky(2)));
  expect([done.status, payments.standing(), done.context.chargeId]).toEqual([
    "success",
    ["ch3"],
    "ch3",
  ]);
  expect(payments.keys()).toEqual(["run/1", "run/1~1", "run/1~2"]);
});

test.each([
  ["has no rollback()", { rollback: undefined }],
  ["has a rollback() that fails", { rollback: () => Promise.reject(new Error("stuck")) }],
])("a step that %s keeps its key, and charges once", async (_, { rollback }) => {
  suppressed();
  const Charge = charging(payments);
  if (rollback) Charge.prototype.rollback = rollback;
  else delete Charge.prototype.rollback;
  const done = await settled(Retried.step(Charge).step(flaky()));
  expect([done.status, payments.standing(), payments.keys()]).toEqual([
    "success",
    ["ch1"],
    ["run/1"],
  ]);
});

test("a rollback sees the key of its own try, and so do the commands that it calls", async () => {
  const seen = [];
  const Refund = command("Refund", (self) => seen.push(self.idempotencyKey));
  function rollback() {
    seen.push(this.idempotencyKey);
    return this.step(Refund);
  }
  await settled(Retried.step(charging(payments, {}, { rollback })).step(flaky(2)));
  expect(seen).toEqual(["run/1", "run/1/undo:Refund#1", "run/1~1", "run/1/undo1:Refund#1"]);
});

test("a parent's undo leaves the key of a child that has none", async () => {
  const Keyed = command("Keyed", (self) => payments.charge(self.idempotencyKey));
  const Parent = command("Parent", (self) => void self.step(Keyed), {}, { rollback() {} });
  await settled(Retried.step(Parent).step(flaky()));
  expect(payments.keys()).toEqual(["run/1/Keyed#1"]);
});

test("a command whose commit failed is undone, and its next attempt has a new key", async () => {
  let commits = 0;
  const transaction = async (_, work) => {
    await work({});
    if (++commits === 1) throw new Error("commit failed");
  };
  configure({ transaction });
  const done = await settled(charging(payments, { transactional: true, retry: { attempts: 2 } }));
  expect([done.status, payments.standing()]).toEqual(["success", ["ch2"]]);
});

test("a child of an opening hook and one of a later attempt do not share a key", async () => {
  const Keyed = command("Keyed", (self) => payments.charge(self.idempotencyKey));
  const body = async (self) => (await self.step(Keyed)) && self.attempt === 1 && self.error();
  function onExecuting() {
    return this.step(Keyed);
  }
  await settled(command("Twice", body, { retry: { attempts: 2 } }, { onExecuting }));
  expect(payments.keys()).toEqual(["run/Keyed#1", "run/Keyed#2"]);
});

// The first try times out at 20 ms, and the second starts at 30 ms.
test.each([
  ["before the next try starts", [25], ["ch2"]],
  ["while the next try runs", [35, 10], ["ch1"]],
  ["after the flow has ended", [500], ["ch1"]],
  ["with the next try late too", [500, 400], ["ch1"]],
])("a late reply %s leaves exactly one charge", async (_, waits, standing) => {
  const done = await settled(Retried.step(charging(payments, { timeout: 20, waits })));
  expect([done.status, payments.standing(), done.context.chargeId]).toEqual([
    "success",
    standing,
    standing[0],
  ]);
});

test("a try waits for a late undo that is under way", async () => {
  async function rollback() {
    await sleep(50);
    payments.refund(this.output.chargeId);
  }
  const done = await settled(
    Retried.step(charging(payments, { timeout: 20, waits: [25] }, { rollback })),
  );
  expect([payments.standing(), done.context.chargeId]).toEqual([["ch2"], "ch2"]);
});

test("a late success that never used its key is work of its own, and is undone", async () => {
  const Charge = charging(payments, { timeout: 20, waits: [500], keyed: false });
  const done = await settled(Retried.step(Charge));
  expect([payments.standing(), done.context.chargeId]).toEqual([["ch2"], "ch2"]);
});

test.each([
  ["every try is late", [500, 400, 300], command("Never")],
  ["the next try is undone before the reply", [500], Fails],
  [
    "the next try is undone after the reply",
    [35],
    command("Late", (self) => sleep(50).then(() => self.fail())),
  ],
])("when %s, the one charge is refunded once", async (_, waits, Last) => {
  const output = z.object({ chargeId: z.string() });
  for (const options of [{}, { output }]) {
    payments = provider();
    const Charge = charging(payments, { ...options, timeout: 20, waits: [...waits] });
    const done = await settled(Retried.step(Charge).step(Last));
    expect([done.isBad(), payments.standing(), payments.refunds]).toEqual([true, [], ["ch1"]]);
  }
});

test("a slow request that does its work anew after the undo is undone too", async () => {
  const rows = new Set();
  const waits = [500];
  const execute = async (self) => {
    const key = self.idempotencyKey;
    await sleep(waits.shift() ?? 0);
    rows.add(key);
    self.context.stored = true;
  };
  function rollback() {
    rows.delete(this.idempotencyKey);
  }
  await settled(Retried.step(command("Store", execute, { timeout: 20 }, { rollback })).step(Fails));
  expect(rows.size).toBe(0);
});

test("a key that only middleware or a closing hook has read does not count as used", async () => {
  const logs = async (command, next) => {
    void command.idempotencyKey;
    await next();
    void command.idempotencyKey;
  };
  function onAfterExecution() {
    void this.idempotencyKey;
  }
  const options = { timeout: 20, waits: [500], keyed: false, use: [logs] };
  await settled(Retried.step(charging(payments, options, { onAfterExecution })));
  expect(payments.standing()).toEqual(["ch2"]);
});

test("two results that text cannot tell apart are both undone", async () => {
  class Receipt {
    #id;
    constructor(id) {
      this.#id = id;
    }
    refund = () => payments.refund(this.#id);
  }
  const waits = [500];
  const execute = async (self) => {
    void self.idempotencyKey;
    await sleep(waits.shift() ?? 0);
    return new Receipt(payments.charge());
  };
  function rollback() {
    this.result.refund();
  }
  await settled(
    Retried.step(command("Charge", execute, { timeout: 20 }, { rollback })).step(Fails),
  );
  expect([payments.refunds.length, payments.standing()]).toEqual([2, []]);
});

test.each([
  ["has lost an entry", ["a", "b"], ["b"], ["1.2"]],
  ["has moved on", ["a", "b"], ["b", "c"], ["1.2", "1.3"]],
  ["is in another order", ["a", "a", "b"], ["b", "a", "a"], ["1.3", "1.1", "1.2"]],
  ["has changed in place", ["a", "b"], ["a", "b again"], ["1.1", "1.2"]],
])("when a loop's list %s, no entry takes another's key", async (_, first, second, slots) => {
  suppressed();
  const seen = [];
  const Pay = command("Pay", (self) => seen.push(self.idempotencyKey));
  const inputs = (_, { attempt }) =>
    (attempt === 1 ? first : second).map((id) => ({ bill: { id } }));
  await settled(Retried.each(Pay, { inputs }).step(flaky()));
  expect(seen.slice(first.length)).toEqual(slots.map((slot) => `run/${slot}`));
});
