import { configure, failure, Sequence } from "behest";
import { checkRollback, recordFixtures } from "behest/testing";
import { pgTransaction } from "behest/transactions";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { command, Fails, sleep, suppressed } from "../support/commands.js";
import { startPGlite } from "../support/pglite.js";
import { scratch } from "../support/programs.js";
import { filesIn } from "./recording.js";

/** A step that takes one of `name` from the stock, and by default gives it back. */
function takes(name, rollback = (stock) => void stock[name]++, options = {}) {
  const take = async ({ services }) => {
    await sleep(0);
    services.stock[name]--;
  };
  const undo = function () {
    return rollback(this.services.stock, this);
  };
  return command(name, take, options, rollback ? { rollback: undo } : {});
}

/** Its `state` gives the live object, as a user's first try would. */
function shop() {
  const stock = { A: 5, B: 5, C: 5 };
  return { context: {}, services: { stock }, state: () => ({ stock }) };
}

const [A, B, C] = [..."ABC"].map((name) => takes(name));
const named = (commandName, type) => Object.assign(class extends type {}, { commandName });
const rejection = (type, prepare = shop) =>
  checkRollback(type, prepare).then(
    () => expect.unreachable("it passed"),
    (error) => error,
  );

const RETRY = { retry: { attempts: 3, delay: 60_000 } };
const swallowing = (Step) =>
  command("Tries", async (self) => {
    if (!(await Step.call(self.context)).isSuccess()) await self.step(C);
  });

describe.each([
  ["in order", (Step) => Sequence.step(A).step(Step).step(C), 4],
  ["as the last step", (Step) => Sequence.step(A).step(Step), 3],
  ["alone", (Step) => Step, 1],
  ["nested", (Step) => Sequence.step(Sequence.step(Sequence.step(Step).step(A))), 5],
  ["in parallel", (Step) => Sequence.parallel([A, Step, C]), 4],
  ["in a loop", (Step) => Sequence.each(Step, { inputs: () => [{}, {}, {}], concurrency: 2 }), 4],
  ["chosen", (Step) => Sequence.choose(() => "b", { a: A, b: Step }).compute(() => {}), 3],
  ["optional", (Step) => Sequence.step(A, { optional: true }).step(Step, { optional: true }), 3],
  ["beside a bad optional step", (Step) => Sequence.step(Fails, { optional: true }).step(Step), 3],
  [
    "under a retry",
    (Step) =>
      Sequence.with(RETRY)
        .step(Step)
        .step(takes("A", undefined, RETRY)),
    3,
  ],
  ["called by hand, with a fallback", swallowing, 2],
  ["under rethrow", (Step) => Sequence.with({ rethrow: true }).step(Step).step(A), 3],
])("a step %s", (_, flowWith, trials) => {
  test("passes with a right undo", async () => {
    expect(await checkRollback(flowWith(B), shop)).toBe(trials);
  });

  test("is caught with none, or with one that gives back too much", async () => {
    expect((await rejection(flowWith(takes("B", null)))).message).toMatch("state.stock.B was 5");
    const twice = takes("B", (stock) => void Object.assign(stock, { B: stock.B + 2 }));
    expect((await rejection(flowWith(twice))).message).toMatch("state.stock.B was 5");
  });
});

test("a step is found again where each world has new ids for its keys", async () => {
  let ids = 0;
  const prepare = () => ({ ...shop(), context: { lines: [{ id: ids++ }, { id: ids++ }] } });
  const pack = (Step) => Sequence.each(Step, { inputs: (ctx) => ctx.lines, key: ({ id }) => id });
  expect(await checkRollback(pack(B), prepare)).toBe(3);
  expect((await rejection(pack(takes("B", null)), prepare)).step).toBe("B #2");
});

test("a step that is undone if unsure is not undone for a fault ahead of its code", async () => {
  const Unsure = takes("B", undefined, { rollbackIfUnsure: true });
  expect(await checkRollback(Sequence.step(A).step(Unsure), shop)).toBe(3);
});

test("the rejection names the step that was failed, and each difference", async () => {
  const Pack = named("Pack", Sequence.each(takes("B", null), { inputs: () => [{}, {}] }));
  const error = await rejection(named("Order", Sequence.step(A).step(Pack)));
  expect(error.message.split("\n")).toEqual([
    "Order was failed at Pack > B #2, and was not undone:",
    "  state.stock.B was 5, and is 4",
  ]);
  expect(error).toMatchObject({
    name: "AssertionError",
    step: "Pack > B #2",
    expected: { stock: { B: 5 } },
    actual: { stock: { B: 4 } },
  });
});

test("work that a command does before a step of its own fails is caught", async () => {
  const Eager = command(
    "Eager",
    (self) => self.services.stock.A-- && self.step(B),
    {},
    { rollback: A.prototype.rollback },
  );
  expect((await rejection(Eager)).step).toBe("B");
});

test("a fallback that runs only when a step fails is checked too", async () => {
  const Falls = command("Falls", async (self) => {
    if (!(await A.call(self.context)).isSuccess()) await self.step(takes("C", null));
  });
  expect((await rejection(Falls)).message).toMatch(/at A and then after its last step.*stock\.C/s);
});

test.each([
  ["throws", () => Promise.reject(new Error("gone")), "[Error] gone"],
  ["returns a failure", () => failure("refused"), "refused"],
])("an undo that %s is reported, though the state is restored", async (_, ending, why) => {
  suppressed();
  const Stuck = takes("B", (stock) => ++stock.B && ending());
  const error = await rejection(Sequence.step(Stuck).step(C));
  expect(error.message).toMatch(/failed at C.*the rollback\(\) of B failed/s);
  expect([error.message.includes(why), error.cause instanceof Error]).toEqual([true, true]);
});

test("a step that a deadline left running is waited for", async () => {
  const late = (Step) =>
    Sequence.step(
      command("Slow", (self) => Promise.all([self.step(Step), sleep(30)]), { timeout: 1 }),
      { optional: true },
    );
  const slow = (rollback) =>
    command("B", ({ services }) => sleep(15).then(() => services.stock.B--), {}, rollback);
  expect(await checkRollback(late(slow({ rollback: B.prototype.rollback })), shop)).toBe(3);
  expect((await rejection(late(slow({})))).message).toMatch("state.stock.B");
});

test("what a rollback or closing hook starts is no step", async () => {
  const onComplete = function () {
    return command("Notify").call(this.context);
  };
  expect(
    await checkRollback(Sequence.step(command("Quiet", undefined, {}, { onComplete })), shop),
  ).toBe(2);
});

test("the flow sees its input and output as in any other call", async () => {
  const Parsed = command(
    "Parsed",
    ({ context, services }) => void Object.assign(context, { n: `${services.stock.A--}` }),
    { input: z.strictObject({}), output: z.object({ n: z.coerce.number() }) },
    {
      rollback() {
        this.services.stock.A = this.output.n;
      },
    },
  );
  expect(await checkRollback(Parsed, shop)).toBe(1);
});

test("a transaction undoes its own writes, but not those committed before a later step", async () => {
  const db = await startPGlite();
  configure({ transaction: pgTransaction("db") });
  const prepare = async () => {
    await db.exec("drop table if exists notes; create table notes (n int)");
    const state = async () => (await db.query("select n from notes")).rows;
    return { context: {}, services: { db }, state };
  };
  const Insert = command("Insert", ({ services }) =>
    services.db.query("insert into notes values (1)"),
  );
  const Atomic = Sequence.with({ transactional: true })
    .step(Insert)
    .step(Insert, { optional: true });

  expect(await checkRollback(Atomic, prepare)).toBe(3);
  const { message } = await rejection(Sequence.step(Atomic).step(command("Later")), prepare);
  expect(message).toMatch(/state\[0\] was absent, and is \{ n: 1 \}/s);
  await db.close();
}, 60_000);

describe("state", () => {
  class Ledger {
    total = 1;
  }
  const circle = () => {
    const ring = { n: 1 };
    return Object.assign(ring, { ring });
  };
  const changing = (change) => command("Changes", ({ context }) => change(context.value));
  const holding = (make) => () => {
    const value = make();
    return { context: { value }, state: () => value };
  };

  test.each([
    [
      () => new Map([["k", [1]]]),
      (map) => map.get("k").pop(),
      "state.get('k')[0] was 1, and is absent",
    ],
    [() => new Set([1]), (set) => set.add(2), "and is Set(2) { 1, 2 }"],
    [() => new Date(0), (date) => date.setTime(1), "00.001Z"],
    [() => Buffer.from([1]), (bytes) => bytes.fill(2), "[ 2 ]"],
    [() => new URL("a:b"), (url) => Object.assign(url, { hash: "c" }), "and is 'a:b#c'"],
    [() => new Ledger(), (ledger) => ledger.total++, "state.total was 1, and is 2"],
    [circle, (ring) => ring.n++, "state.n was 1, and is 2"],
    [() => Array(500).fill(0), (list) => list.fill(1), "state[9] was 0, and is 1\n  and more"],
  ])("a change in place is seen: %#", async (make, change, line) => {
    expect(
      await checkRollback(
        changing(() => {}),
        holding(make),
      ),
    ).toBe(1);
    expect((await rejection(changing(change), holding(make))).message).toMatch(line);
  });

  test.each([
    [() => undefined, "state() gave nothing"],
    [() => ({ rows: Promise.resolve([]) }), "state.rows is a promise"],
    [() => ({ seen: new WeakSet() }), "state.seen is an instance of WeakSet that shows no data"],
    [undefined, "prepare must give a context and a state()"],
  ])("one that could never differ is refused: %#", async (state, message) => {
    expect((await rejection(A, () => ({ ...shop(), state }))).message).toMatch(message);
  });
});

describe("a state that keeps its rows out of sight", () => {
  const Add = command("Add", ({ services }) => void services.store.add());
  const Undone = class extends Add {
    rollback() {
      this.services.store.remove();
    }
  };
  const over =
    (make, read = (store) => ({ store })) =>
    () => {
      const store = make();
      return { context: {}, services: { store }, state: () => read(store) };
    };

  class Private {
    name = "orders";
    #rows = [];
    add() {
      this.#rows.push(1);
    }
  }
  const rowsOf = new WeakMap();
  /** What a compiler makes of a private field for an old target. */
  class Compiled {
    name = "orders";
    constructor() {
      rowsOf.set(this, []);
    }
    add() {
      rowsOf.get(this).push(1);
    }
  }
  function closures() {
    const rows = [];
    return { add: () => rows.push(1), count: () => rows.length };
  }

  test.each([
    [() => new Private(), "state.store is an instance of Private that has private fields"],
    [() => new (class Heir extends Private {})(), "Heir that has private fields"],
    [() => new Compiled(), "Compiled that has private fields"],
    [closures, "state.store.add is a function"],
    [() => ({ name: "orders", log: [], ...closures() }), "state.store.add is a function"],
    [closures, "state is a function", (store) => store.count],
    [closures, "state.count is a function", ({ count }) => ({ count, now: count() })],
    [closures, "state.get('n') is a function", ({ count }) => new Map([["n", count]])],
  ])("is refused: %#", async (make, message, read) => {
    expect((await rejection(Add, over(make, read))).message).toMatch(message);
  });

  const withRows = (key, enumerable) => () => {
    const rows = [];
    const store = { add: () => rows.push(1), remove: () => rows.pop() };
    return Object.defineProperty(store, key, { value: rows, enumerable });
  };
  class Open {
    rows = [];
    colour = "#fff";
    add() {
      this.#change("push");
    }
    remove() {
      this.#change("pop");
    }
    #change(how) {
      this.rows[how](1);
    }
  }

  test.each([
    ["beside its functions", withRows("rows", true)],
    ["under a symbol", withRows(Symbol("rows"), true)],
    ["in a field that is not enumerable", withRows("rows", false)],
    ["beside a private method", () => new Open()],
  ])("but one that has them %s is compared", async (_, make) => {
    expect(await checkRollback(Undone, over(make))).toBe(1);
    expect((await rejection(Add, over(make))).message).toMatch(/rows.*\[0\] was absent, and is 1/);
  });
});

describe("a world that the first run has used up", () => {
  const Leaks = takes("B", null);
  /** A step that does `again` from its second run on. */
  function once(again, first = () => {}) {
    let runs = 0;
    return command("Record", (self) => (runs++ ? again(self) : first(self)));
  }
  const duplicate = () => Promise.reject(new Error("duplicate key"));
  const leak = ({ services }) => void services.stock.B--;
  const seen = (self) => void Object.assign(self.context, { seen: true });

  test.each([
    [
      () => Sequence.step(once(duplicate)).step(Leaks),
      /did not reach B, .* ended error: \[Error\] duplicate key/,
    ],
    [() => once(duplicate, leak), /did not reach its end, .* ended error/],
    [() => Sequence.step(once((self) => self.noop("paid"))).step(A), /Record ended noop: paid/],
    [() => Sequence.step(once(duplicate, leak), { optional: true }), /Record ended error/],
    [
      () =>
        Sequence.step(once(seen))
          .stopIf((ctx) => ctx.seen)
          .step(Leaks),
      /did not reach B, .* went another way/,
    ],
  ])("is refused: %#", async (flow, message) => {
    expect((await rejection(flow())).message).toMatch(message);
  });

  test("but not for a step that ran only in what the flow got over", async () => {
    const cutShort = once(
      (self) => self.fail("down"),
      (self) => self.step(A).then(() => self.fail("down")),
    );
    expect(await checkRollback(Sequence.step(cutShort, { optional: true }).step(B), shop)).toBe(3);
  });
});

test("a flow that does not succeed by itself is refused", async () => {
  expect((await rejection(Sequence.step(Fails))).message).toMatch("but ended failure: no");
});

test("its trials record no fixtures", async () => {
  const dir = scratch();
  configure({ use: [recordFixtures({ dir })] });
  expect([await checkRollback(Sequence.step(A), shop), filesIn(dir)]).toEqual([2, {}]);
});
