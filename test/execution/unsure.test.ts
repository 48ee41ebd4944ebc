import { configure, failure, Sequence } from "behest";
import { beforeEach, expect, test, vi } from "vitest";
import { aborted, command, Fails, logged, sleep, suppressed } from "../support/commands.js";

let charges;
let undos;
beforeEach(() => {
  vi.useFakeTimers();
  suppressed();
  charges = new Map();
  undos = [];
});

const retry = { attempts: 3, delay: 10, jitter: false, factor: 1 };
const lost = () => Promise.reject(new Error("the reply was lost"));
const fine = () => {};

/** Charges under its key, and then does the next of `replies`. A cancelled key stays cancelled. */
function charging(replies, options = {}) {
  const execute = (self) => {
    if (!charges.has(self.idempotencyKey)) charges.set(self.idempotencyKey, "stands");
    return replies.shift()(self);
  };
  function rollback(circumstances) {
    undos.push(circumstances);
    charges.set(this.idempotencyKey, "cancelled");
  }
  return command("Charge", execute, { rollbackIfUnsure: true, ...options }, { rollback });
}

async function settled(type, options) {
  const calling = type.call({}, { cmdId: "run", ...options });
  await vi.runAllTimersAsync();
  return calling;
}

const UNSURE = { databaseUndone: false, unsure: true };

test.each([
  ["throws", [lost], {}],
  ["gives up", [lost, lost, lost], { retry }],
  ["throws, and then says no", [lost, () => failure("declined")], { retry }],
  ["times out between attempts", [lost, lost], { retry, timeout: 15 }],
  ["times out, and throws later", [() => sleep(50).then(lost)], { timeout: 15 }],
])("a step that %s is undone once", async (_, replies, options) => {
  const done = await settled(Sequence.step(charging(replies, options)));
  expect([done.isBad(), [...charges], undos]).toEqual([true, [["run/1", "cancelled"]], [UNSURE]]);
});

test("one that is cancelled in its retry's delay is undone", async () => {
  const controller = new AbortController();
  setTimeout(() => controller.abort(), 5);
  await settled(charging([lost], { retry }), { signal: controller.signal });
  expect([[...charges.values()], undos]).toEqual([["cancelled"], [UNSURE]]);
});

test("it is undone before the earlier steps, and for a neighbour's fault", async () => {
  const { log, step } = logged();
  const waits = (self) => aborted(self.signal).then(() => self.signal.throwIfAborted());
  const Late = command("Late", (self) => sleep(1).then(() => self.fail()));
  await settled(
    Sequence.step(step("a")).parallel([step("b", waits, { rollbackIfUnsure: true }), Late]),
  );
  expect(log).toEqual(["a", "-b", "-a"]);
});

test("a body that was left running settles first", async () => {
  const slow = async (self) => {
    await sleep(50);
    charges.set(self.idempotencyKey, "stands");
    await lost();
  };
  await settled(charging([slow], { timeout: 15 }));
  expect([...charges.values()]).toEqual(["cancelled"]);
});

test.each([
  ["succeeds on a later try", [lost, fine], { retry }],
  ["says no", [(self) => self.fail("declined")], {}],
  ["lacks the option", [lost], { rollbackIfUnsure: false }],
])("a step that %s is not undone", async (_, replies, options) => {
  await settled(charging(replies, options));
  expect(undos).toEqual([]);
});

test("after a success its undo is an ordinary one", async () => {
  await settled(Sequence.step(charging([lost, fine], { retry })).step(Fails));
  expect(undos).toStrictEqual([{ databaseUndone: false }]);
});

test("a parent's retry charges under a new key", async () => {
  await settled(Sequence.with({ retry }).step(charging([lost, fine])));
  expect(Object.fromEntries(charges)).toEqual({ "run/1": "cancelled", "run/1~1": "stands" });
});

test("a late throw does not cancel what a later try stands on", async () => {
  const Charge = charging([() => sleep(500).then(lost), fine], { timeout: 15 });
  const done = await settled(Sequence.with({ retry }).step(Charge));
  expect([done.status, [...charges.values()], undos]).toEqual(["success", ["stands"], []]);
});

test("its output is what it wrote, and never an earlier step's", async () => {
  let output;
  function rollback() {
    output = this.output;
  }
  const execute = (self) => {
    self.context.asked = true;
    return lost();
  };
  const Tip = command("Tip", execute, { rollbackIfUnsure: true }, { rollback });
  const Flow = Sequence.compute(() => ({ chargeId: "main" })).step(Tip, { optional: true });
  const { context } = await settled(Flow);
  expect([output, context]).toEqual([{ asked: true }, { chargeId: "main" }]);
});

test("it is told that its transaction was rolled back", async () => {
  configure({ transaction: (_, work) => work({}) });
  await settled(Sequence.with({ transactional: true }).step(charging([lost])));
  expect(undos).toEqual([{ databaseUndone: true, unsure: true }]);
});
