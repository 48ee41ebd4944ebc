import { randomUUID } from "node:crypto";
import { Command, configure, Sequence } from "behest";
import { checkResume, checkRollback, recordFixtures } from "behest/testing";
import { sleep, waitFor } from "behest/waits";
import { beforeEach, describe, expect, test } from "vitest";
import { z } from "zod";
import { command, Fails, sleep as pause, suppressed } from "../support/commands.js";
import { scratch } from "../support/programs.js";
import { filesIn } from "./recording.js";

beforeEach(() => void suppressed());

/** Its ids are random and its rows have the time, so no two runs leave the same state. */
function bank() {
  const charges = new Map();
  const notes = [];
  const payments = {
    charge(total) {
      const id = randomUUID();
      charges.set(id, { total, at: new Date() });
      return id;
    },
    refund: (id) => void charges.delete(id),
  };
  return {
    context: { total: 40 },
    services: { payments, notes },
    state: () => ({ charges, notes }),
  };
}

class Charge extends Command {
  execute() {
    this.chargeId = this.services.payments.charge(this.context.total);
  }
  rollback() {
    this.services.payments.refund(this.chargeId);
  }
}

class Hides extends Command {
  #chargeId;
  execute() {
    this.#chargeId = this.services.payments.charge(this.context.total);
  }
  rollback() {
    this.services.payments.refund(this.#chargeId);
  }
}

class CoolOff extends sleep({ days: 14 }) {}
class Paid extends waitFor({ output: z.object({ paymentId: z.string() }), within: { days: 1 } }) {}

const Ship = command("Ship");
const named = (type) => Object.assign(class extends type {}, { commandName: "Order" });
const byHand = (Step) => command("Pays", (self) => self.step(Step).then(() => {}));
const having = (more) => () => ({ ...bank(), ...more });
const rejection = (type, prepare = bank, options = undefined) =>
  checkResume(type, prepare, options).then(
    () => expect.unreachable("it passed"),
    (error) => error,
  );

const RETRY = { retry: { attempts: 3, delay: 60_000 } };
const Flaky = command(
  "Flaky",
  (self) => (self.attempt < 3 ? Promise.reject(new Error("down")) : undefined),
  RETRY,
);
const three = () => [{ total: 1 }, { total: 2 }, { total: 3 }];

describe.each([
  ["first", (Step) => Sequence.step(Step).step(Ship)],
  ["last", (Step) => Sequence.step(Ship).step(Step)],
  ["alone", (Step) => Sequence.step(Step)],
  ["nested", (Step) => Sequence.step(Sequence.step(Sequence.step(Step).step(Ship))).step(Ship)],
  ["in parallel", (Step) => Sequence.parallel([Sequence.step(Step).step(Ship), Charge]).step(Ship)],
  ["in a loop", (Step) => Sequence.each(Step, { inputs: three })],
  [
    "in items that run at once",
    (Step) => Sequence.each(Sequence.step(Step).step(CoolOff), { inputs: three, concurrency: 2 }),
  ],
  ["chosen", (Step) => Sequence.choose(() => "b", { a: Ship, b: Step }).compute(() => {})],
  ["under a condition", (Step) => Sequence.step(Step, { if: () => true })],
  ["before a long sleep", (Step) => Sequence.step(Step).step(CoolOff).step(Ship)],
  ["before long retries", (Step) => Sequence.step(Step).step(Flaky).step(byHand(Flaky))],
  [
    "in a sequence that is retried",
    (Step) =>
      Sequence.with(RETRY)
        .step(Step)
        .compute((_, self) => (self.attempt < 2 ? Promise.reject(new Error("down")) : {})),
  ],
  [
    "in a part that fails",
    (Step) => Sequence.step(Sequence.step(Step).step(Fails), { optional: true }).step(Ship),
  ],
  ["under rethrow", (Step) => Sequence.with({ rethrow: true }).step(Step).step(Ship)],
  ["called by hand", (Step) => Sequence.step(byHand(Step))],
])("a step %s", (_, flowWith) => {
  const commands = [Charge, Hides];

  test("passes with a plain field", async () => {
    expect(await checkResume(flowWith(Charge), bank, { commands })).toBeGreaterThan(1);
  });

  test("is caught with a #private one", async () => {
    expect((await rejection(flowWith(Hides), bank, { commands })).message).toMatch(
      /was stopped .*\n {2}state\.charges/,
    );
  });
});

test("it counts a trial for each stop on the way to the end, and on the way to a rollback", async () => {
  // After Charge, twice; then after the last step, and after the undo.
  expect(await checkResume(Sequence.step(Charge).step(Ship), bank)).toBe(4);
  // Also in the sleep and after it, twice.
  expect(await checkResume(Sequence.step(Charge).step(CoolOff).step(Ship), bank)).toBe(8);
});

test("the rejection names the step and the difference", async () => {
  const error = await rejection(named(Sequence.step(Ship).step(Hides).step(CoolOff)));
  expect(error).toMatchObject({ name: "AssertionError", step: "Hides" });
  expect(error.message.split("\n")).toEqual([
    "Order was stopped after Hides, and was not undone as a run that was never stopped:",
    expect.stringMatching(/^ {2}state.charges.get\('.+'\) was absent, and is \{ total: 40, at: /),
  ]);
  expect([error.expected.state.charges.size, error.actual.state.charges.size]).toEqual([0, 1]);
});

describe("what a later stage needs", () => {
  function keeping(make, use = (kept) => kept) {
    return class Order extends Sequence.compute((_, self) => self.keep()).compute((_, self) =>
      self.use(),
    ) {
      #kept = undefined;
      keep() {
        this.#kept = make();
      }
      use() {
        this.services.notes.push({ id: randomUUID(), value: use(this.#kept) });
      }
    };
  }

  test.each([
    [() => 5, (kept) => kept ?? 0, "state.notes[0].value was 5, and is 0"],
    [randomUUID, undefined, "state.notes[0].value was a string, and is undefined"],
    [randomUUID, (id) => `for ${id}`, 'was a string, and is a string with "undefined"'],
    [() => [1], (kept) => kept.length, "it ended error: [TypeError]"],
  ])("is missed if it is #private: %#", async (make, use, line) => {
    const { message } = await rejection(keeping(make, use));
    expect(message).toMatch("and did not end as a run that was never stopped");
    expect(message).toMatch(line);
  });

  test("is missed if it is an id that the next worker draws again", async () => {
    const note = (_, self) => void self.services.notes.push(self.reference);
    class Order extends Sequence.compute(note).compute(note) {
      reference = randomUUID();
    }
    expect((await rejection(Order)).message).toMatch("different UUIDs was 1, and is 2");
  });

  test("is missed by items that run at once", async () => {
    const Item = keeping(
      () => 5,
      (kept) => kept ?? 0,
    );
    const flow = Sequence.each(Item, { inputs: three, concurrency: 3 });
    expect((await rejection(flow)).message).toMatch("value was 5, and is 0");
  });

  test("is missed if two rows only trade their values", async () => {
    const world = () => {
      const accounts = [
        { name: "shop", balance: 0 },
        { name: "buyer", balance: 5 },
      ];
      accounts[0].all = accounts;
      return { context: {}, services: { notes: [], accounts }, state: () => accounts };
    };
    class Pays extends Sequence.compute((_, self) => self.owe()).compute((_, self) => self.pay()) {
      #owed = 0;
      owe() {
        this.#owed = 5;
      }
      pay() {
        const [shop, buyer] = this.services.accounts;
        shop.balance += this.#owed;
        buyer.balance -= this.#owed;
      }
    }
    expect((await rejection(Pays, world)).message).toMatch("balance was 5, and is 0");
  });

  test("is missed between two attempts", async () => {
    class Polls extends Command.with(RETRY) {
      #tries = 0;
      execute() {
        if (++this.#tries < 3) throw new Error("not yet");
      }
    }
    expect((await rejection(Sequence.step(Polls))).message).toMatch(
      /before a retry of Polls.*ended error: \[Error\] not yet/s,
    );
  });

  test("is missed if it is an effect that a sequence asked for", async () => {
    class Order extends Sequence.step(Ship).step(Ship) {
      onExecuting() {
        this.afterCommit(() => {});
      }
    }
    expect((await rejection(Order)).message).toMatch("afterCommit effects of Order are lost");
  });
});

describe("a value that cannot be stored", () => {
  class Money {}
  const Prices = command(
    "Prices",
    ({ context }) => void Object.assign(context, { price: new Money() }),
  );

  test.each([
    [Sequence.step(Prices).step(Ship), "Prices"],
    [Sequence.step(Ship).step(Prices), "Prices"],
    [Sequence.step(Sequence.step(Prices).step(Ship), { optional: true }), "Sequence > Prices"],
  ])("is named with its step: %#", async (flow, step) => {
    const error = await rejection(flow);
    expect(error.message).toMatch(/"price".*Money.*cannot be stored/);
    expect(error.step).toBe(step);
  });

  test("is named in the input", async () => {
    const prepare = having({ context: { price: new Money() } });
    expect((await rejection(Sequence.step(Ship), prepare)).message).toMatch(/price.*stored/);
  });

  test("is missed by the undo that needs it in a field", async () => {
    const Holds = command(
      "Holds",
      (self) => void Object.assign(self, { release() {} }),
      {},
      {
        rollback() {
          this.release();
        },
      },
    );
    expect((await rejection(Sequence.step(Holds))).message).toMatch(
      "the rollback() of Holds failed: [TypeError]",
    );
  });
});

describe("a child that is called by hand", () => {
  const Order = Sequence.step(byHand(Charge)).step(Ship);

  test("must be listed, or be a step", async () => {
    const error = await rejection(Order);
    expect(error.message).toMatch(/Charge cannot be rolled back by another worker.*commands/);
    expect(error.step).toBe("Pays");
    expect(await checkResume(Order, bank, { commands: [Order, Charge] })).toBe(4);
    expect(await checkResume(Order.step(Charge), bank)).toBe(7);
  });

  test("may be replaced, and must still be listed", async () => {
    const prepare = having({ replace: [[Charge, class Fake extends Charge {}]] });
    expect(await checkResume(Order, prepare, { commands: [Charge] })).toBe(4);
    expect((await rejection(Order, prepare)).message).toMatch("Charge cannot be rolled back");
  });
});

test("a double may call its original by hand", async () => {
  const Spy = command("Spy", ({ context }) => Charge.call(context).then(() => {}));
  expect(await checkResume(Sequence.step(Charge), having({ replace: [[Charge, Spy]] }))).toBe(2);
});

describe("what differs with no stop is no alarm", () => {
  let ids = 0;
  const noting = (note) =>
    command("Notes", async ({ services, context, idempotencyKey }) => {
      await pause(0);
      services.notes.push(note({ context, idempotencyKey, notes: services.notes }));
      services.notes.sort((first, second) => (first.id < second.id ? -1 : 1));
    });
  const begin = Sequence.compute(() => ({ began: Date.now(), orderId: randomUUID() }));

  test.each([
    ["a key", ({ idempotencyKey }) => ({ [idempotencyKey]: true })],
    ["a counter outside the world", () => ({ id: ids++ })],
    ["a coarse clock", () => ({ at: Math.floor(Date.now() / 20) })],
    ["the time taken", ({ context }) => ({ took: Date.now() - context.began })],
    ["rows in the order of random ids", ({ context }) => ({ id: randomUUID(), n: context.total })],
    ["the order of lanes", ({ context, notes }) => ({ id: notes.length, n: context.total })],
  ])("%s", async (_, note) => {
    const Item = Sequence.step(noting(note)).step(noting(note));
    const flow = begin.each(Item, { inputs: () => three().slice(1), concurrency: 2 });
    expect(await checkResume(flow, bank)).toBeGreaterThan(5);
  });

  test("a step that a deadline left running", async () => {
    const Slow = command("Slow", (self) => Promise.all([self.step(Charge), pause(8)]), {
      timeout: 2,
    });
    const flow = Sequence.step(Charge).step(Slow, { optional: true }).step(Ship);
    expect(await checkResume(flow, bank)).toBeGreaterThan(2);
  });
});

test("a transaction is one step, whose children are undone from the records", async () => {
  configure({
    async transaction({ notes }, work) {
      const written = [];
      const result = await work({ notes: written });
      notes.push(...written);
      return result;
    },
  });
  const Insert = command("Insert", ({ services }) => void services.notes.push(new Date()));
  const atomic = (Step) => Sequence.with({ transactional: true }).step(Insert).step(Step);
  const flowWith = (Step) => Sequence.step(atomic(Step)).step(Insert);

  expect(await checkResume(flowWith(Charge), bank)).toBe(4);
  expect((await rejection(flowWith(Hides), bank)).message).toMatch(/was not undone.*total: 40/s);
  expect((await rejection(flowWith(CoolOff), bank)).message).toMatch("park in a transaction");
  expect((await rejection(atomic(Charge), bank)).message).toMatch("has no checkpoint");
});

describe.each([checkResume, checkRollback])("%o", (check) => {
  const Order = Sequence.step(Charge).step(Paid, { optional: true }).step(CoolOff).step(Ship);
  const Pays = command("Pays", ({ context }) => void Object.assign(context, { paymentId: "p" }));

  test("says to replace a waitFor", async () => {
    await expect(check(Order, bank)).rejects.toThrow(
      `${check.name}: Paid waits for an event, and none is sent: have prepare give replace`,
    );
  });

  test("takes replace and skip, and no time for a sleep", async () => {
    const replaced = await check(Order, having({ replace: [[Paid, Pays]] }));
    expect(await check(Order, having({ skip: [Paid] }))).toBeLessThanOrEqual(replaced);
    expect(replaced).toBeGreaterThan(4);
  });

  test("refuses a sleep whose time is none", async () => {
    await expect(check(Sequence.step(sleep(() => -1)), bank)).rejects.toThrow("got -1");
  });

  test.each([{ skip: [1] }, { replace: [Paid] }, { replace: 1 }])("refuses %o", async (bad) => {
    await expect(check(Order, having(bad))).rejects.toThrow(/list of .*command classes|array of/);
  });
});

describe("a check that would show nothing is refused", () => {
  function once(again) {
    let runs = 0;
    return command("Record", (self) => (runs++ ? again(self) : undefined));
  }
  const seen = ({ context }) => void Object.assign(context, { seen: true });

  test.each([
    [Charge, "Charge has no checkpoint to stop at"],
    [
      Sequence.step(Ship).step(Fails),
      "must succeed where it is not stopped, but ended failure: no",
    ],
    [
      Sequence.step(once(() => Promise.reject(new Error("duplicate")))).step(Ship),
      /did not reach its stop after Record.*duplicate.*fresh world/,
    ],
    [
      Sequence.step(once(seen))
        .stopIf((ctx) => ctx.seen)
        .step(Ship)
        .step(Ship),
      /went another way.*fresh world/,
    ],
  ])("%#", async (flow, message) => {
    expect((await rejection(flow)).message).toMatch(message);
  });

  test.each([
    [() => undefined, "checkResume: state() gave nothing"],
    [() => ({ count: () => 0 }), "checkResume: state.count is a function"],
    [undefined, "checkResume: prepare must give a context and a state()"],
  ])("a state that could never differ: %#", async (state, message) => {
    expect((await rejection(Sequence.step(Charge), having({ state }))).message).toMatch(message);
  });

  test("a list that is none", async () => {
    expect((await rejection(Ship, bank, { commands: [1] })).message).toMatch("commands");
  });
});

test("its trials record no fixtures", async () => {
  const dir = scratch();
  configure({ use: [recordFixtures({ dir })] });
  expect([await checkResume(Sequence.step(Charge), bank), filesIn(dir)]).toEqual([2, {}]);
});
