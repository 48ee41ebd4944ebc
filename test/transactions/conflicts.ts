import { Sequence } from "behest";
import { isConflict } from "behest/transactions";
import { beforeEach, describe, expect, test } from "vitest";
import { command } from "../support/commands.js";
import { Atomic, atomic, BAD_SQL, HIDDEN_ROLLBACK, worldOf } from "./world.js";

/** Gives a function that resolves once it has been called twice. */
function meeting() {
  let arrivals = 0;
  let open;
  const met = new Promise((resolve) => {
    open = resolve;
  });
  return () => {
    if (++arrivals === 2) open();
    return met;
  };
}

/** Real deadlocks and serialization failures, on a pool. */
export function conflicts(driver, url) {
  const world = worldOf(driver, url);
  const { query, insert, notes, writes } = world;
  const add = (db, id, amount) =>
    query(`update accounts set balance = balance + ${amount} where id = ${id}`, db);
  const balances = async (db) =>
    (await query("select balance from accounts order by id", db)).map((row) => row.balance);
  const retry = { attempts: 5, delay: 0, on: isConflict };

  let meet;
  beforeEach(async () => {
    meet = meeting();
    await query("drop table if exists accounts");
    await query("create table accounts (id int primary key, balance int)");
    await query("insert into accounts values (1, 100), (2, 100)");
  });

  // Two transfers in opposite directions, each of which debits before either credits.
  const transfers = [
    { from: 1, to: 2, amount: 10 },
    { from: 2, to: 1, amount: 1 },
  ];
  const Debit = command("Debit", async ({ services: { db }, input }) => {
    if (!driver.mysql) await query("set local deadlock_timeout = 20", db);
    await add(db, input.from, -input.amount);
    await meet();
  });
  const credit = ({ services, input }) => add(services.db, input.to, input.amount);
  const Credit = command("Credit", credit);
  const both = (Transfer) => Promise.all(transfers.map((transfer) => Transfer.call(transfer)));

  /** One has won and one has lost, and only the winner's money has moved. */
  async function expectOneWinner(outcomes) {
    expect(outcomes.map((each) => each.status).sort()).toEqual(["error", "success"]);
    expect(await balances()).toEqual(outcomes[0].isSuccess() ? [90, 110] : [101, 99]);
    expect(outcomes.map(isConflict)).toEqual(outcomes.map((each) => !each.isSuccess()));
  }

  test("a deadlock is a conflict", async () => {
    await expectOneWinner(await both(Atomic.step(Debit).step(Credit)));
  });

  test.each([
    ["a plain step", Credit],
    ["a savepoint", Atomic.step(Credit)],
    ["a savepoint in a savepoint", Atomic.step(Atomic.step(Credit))],
  ])("a deadlock in %s is retried from the start", async (_, Step) => {
    const outcomes = await both(Atomic.with({ retry }).step(Debit).step(Step));
    expect([outcomes.map((each) => each.status), await balances()]).toEqual([
      ["success", "success"],
      [91, 109],
    ]);
  });

  test("other errors are no conflicts", async () => {
    for (const text of [BAD_SQL, "insert into accounts values (1, 0)"]) {
      const done = await atomic((self) => query(text, self.services.db)).call();
      expect([done.status, isConflict(done)]).toEqual(["error", false]);
    }
  });

  test.each([
    ["read committed", 101],
    ["repeatable read", 100],
  ])("under %s, another's commit leaves a second read at %i", async (isolation, expected) => {
    const reads = async ({ services: { db } }) => {
      await balances(db);
      await add(world.db, 1, 1);
      return (await balances(db))[0];
    };
    expect((await atomic(reads, { transactional: { isolation } }).call()).result).toBe(expected);
  });

  test("serializable and a retry keep a rule that spans two rows", async () => {
    const withdraw = async (self) => {
      const [first, second] = await balances(self.services.db);
      await meet();
      if (first + second < 150) self.fail("overdrawn");
      await add(self.services.db, self.input.from, -150);
    };
    const outcomes = await both(
      atomic(withdraw, {
        transactional: { isolation: "serializable" },
        retry: { ...retry, delay: 20 },
      }),
    );
    expect(outcomes.map((each) => each.status).sort()).toEqual(["failure", "success"]);
    expect((await balances()).sort()).toEqual([-50, 100]);
  });

  if (!driver.mysql) return;

  describe("InnoDB drops the whole transaction", () => {
    const Notes = command("Notes", (self) => insert(self.services.db, "note"));
    const swallowing = async (self) => {
      await credit(self).catch(() => {});
      await insert(self.services.db, "note").catch(() => {});
    };
    const atOnce = (self) => Promise.all([credit(self), insert(self.services.db, "note")]);
    const flows = [
      [
        "a retried step",
        Sequence.step(command("Credit", credit, { retry: { attempts: 3, delay: 0 } })).step(Notes),
      ],
      ["an optional step", Sequence.step(Credit, { optional: true }).step(Notes)],
      ["a step that swallows the error", command("Swallows", swallowing)],
      [
        "an optional step that swallows it",
        Sequence.step(command("Swallows", swallowing), { optional: true }),
      ],
      ["statements sent at once", command("AtOnce", atOnce)],
    ];

    test.each(flows)("with %s, the loser leaves nothing", async (_, Rest) => {
      await expectOneWinner(await both(Atomic.step(Debit).step(Rest)));
      expect(await notes()).toEqual(["note"]);
    });

    test.each(flows)("with %s in the caller's transaction too", async (_, Rest) => {
      const Transfer = Atomic.step(Debit).step(Rest);
      const call = (transfer) =>
        driver.within(world.db, (db) => Transfer.call(transfer, { services: { db } }));
      await expectOneWinner(await Promise.all(transfers.map(call)));
      expect(await notes()).toEqual(["note"]);
    });

    test("no step runs after the lost savepoint, and no effect", async () => {
      const Next = command("Next", () => world.log.push("next"));
      await both(Atomic.step(writes("a")).step(Debit).step(Credit, { optional: true }).step(Next));
      expect(world.log).toEqual(["next", "committed a"]);
    });

    test("a savepoint that is lost in hidden SQL is lost all the same", async () => {
      const Hides = command("Hides", async (self) => {
        await query(HIDDEN_ROLLBACK, self.services.db);
        if (self.input.fails) self.fail();
      });
      for (const fails of [false, true]) {
        const done = await Atomic.step(Hides, { optional: true }).step(writes("a")).call({ fails });
        expect([done.status, await notes()]).toEqual(["error", []]);
      }
    });
  });
}
