import { configure, failure, Procedure, Sequence, success } from "behest";
import { knexTransaction } from "behest/transactions";
import fc from "fast-check";
import { afterAll, afterEach, beforeAll, beforeEach, expect, test, vi } from "vitest";
import { z } from "zod";
import { command, Fails, sleep, suppressed, throwing } from "../support/commands.js";
import { Atomic, atomic, BAD_SQL, testIf } from "./world.js";

/** Commits, savepoints, rollbacks and effects, on a driver whose transactions are objects of their own. */
export function basics(driver, url) {
  const { query } = driver;
  // Only PostgreSQL dooms a transaction for a failed statement, and defers a constraint.
  const onPostgres = !driver.mysql;
  let connection;
  let log;
  const insert = ({ db }, text) => query(db, `insert into notes values ('${text}')`);
  const notes = async () =>
    (await query(connection.db, "select text from notes order by 1")).map((row) => row.text);
  const swallowError = ({ services }) => query(services.db, BAD_SQL).catch(() => {});

  /** Writes a note, and logs its afterCommit and its rollback with where each ran. */
  const writes = (text, then = () => {}, options = {}, methods = {}) =>
    command(
      text,
      async (self) => {
        await insert(self.services, text);
        self.afterCommit(() => log.push(`committed ${text}${where(self)}`));
        return then(self);
      },
      options,
      {
        rollback({ databaseUndone }) {
          log.push(`${databaseUndone ? "gone" : "undo"} ${text}${where(this)}`);
        },
        ...methods,
      },
    );
  const where = (self) => (self.services.db === connection.db ? "" : " inside");

  beforeAll(async () => {
    connection = await driver.open(url());
  });
  afterAll(() => connection.close());
  beforeEach(async () => {
    log = [];
    configure({ services: { db: connection.db }, transaction: driver.adapter("db") });
    await query(connection.db, "drop table if exists notes");
    await query(
      connection.db,
      `create table notes (text text ${onPostgres ? "unique deferrable initially deferred" : ""})`,
    );
  });
  afterEach(() => vi.waitFor(() => expect(connection.borrowed()).toBe(0)));

  test("success commits, and only then runs the effects", async () => {
    const Peeks = command("Peeks", (self) => log.push(`running${where(self)}`));
    const done = await Atomic.step(writes("a"))
      .step(Atomic.step(writes("b")))
      .step(Peeks)
      .call();
    expect([done.status, await notes()]).toEqual(["success", ["a", "b"]]);
    expect(log).toEqual(["running inside", "committed a", "committed b"]);
  });

  test.each([
    ["failure", Fails],
    ["failure", command("Returns", () => failure())],
    ["error", throwing(new Error("boom"))],
    ["error", command("Empty", undefined, { output: z.object({ id: z.string() }) })],
  ])(
    "a fault rolls the database back first, and stays the outcome: %s %#",
    async (status, Last) => {
      class Inner extends Sequence.step(writes("b")).step(Last) {
        onInterrupted() {
          log.push("inner hook");
        }
      }
      const done = await Sequence.step(writes("before"))
        .step(Atomic.step(writes("a")).step(Inner))
        .call();
      expect([done.status, await notes(), done.suppressedErrors]).toEqual([status, ["before"], []]);
      expect(log).toEqual(["committed before", "inner hook", "gone b", "gone a", "undo before"]);
    },
  );

  test("committed work is undone by its rollback(), not by the database", async () => {
    await Sequence.step(Atomic.step(writes("a")))
      .step(Fails)
      .call();
    expect([await notes(), log]).toEqual([["a"], ["committed a", "undo a"]]);
  });

  test.each([
    ["an optional step", (self, type) => self.step(type, { optional: true })],
    ["Child.call", (self, type) => type.call(self.context)],
    ["this.child", (self, type) => self.child(type)],
    [
      "a step that judges itself",
      (self, type) =>
        self.step(
          class extends type {
            isOk() {
              return true;
            }
          },
        ),
    ],
  ])("%s is a savepoint, even against an SQL error", async (_, run) => {
    const Breaks = command("Breaks", ({ services }) => query(services.db, BAD_SQL));
    const done = await atomic(async (self) => {
      await run(self, Sequence.step(writes("lost")).step(Breaks));
      await run(self, writes("swallows", onPostgres ? swallowError : () => failure()));
      await run(
        self,
        writes(
          "opening",
          undefined,
          { transactional: true },
          {
            validate() {
              return query(this.services.db, BAD_SQL);
            },
          },
        ),
      );
      await run(self, writes("kept"));
    }).call();
    expect([done.status, await notes()]).toEqual(["success", ["kept"]]);
    const swallows = onPostgres ? ["gone swallows inside"] : [];
    expect(log).toEqual(["gone lost inside", ...swallows, "committed kept"]);
  });

  test("a noop with no savepoint undoes its children at once", async () => {
    const Idle = command("Idle", async (self) => self.noop(await self.step(writes("a"))));
    expect((await Atomic.step(Idle).call()).status).toBe("success");
    expect([await notes(), log]).toEqual([["a"], ["undo a inside"]]);
  });

  test("each retry has a new transaction, or a new savepoint", async () => {
    const retry = { attempts: 2, delay: 0 };
    const flaky = (self) => self.attempt === 1 && query(self.services.db, BAD_SQL);
    await writes("a", flaky, { retry, transactional: true }).callOrThrow();
    await Atomic.step(writes("b", flaky, { retry })).callOrThrow();
    expect([await notes(), log]).toEqual([
      ["a", "b"],
      ["committed a", "committed b"],
    ]);
  });

  test("children run one at a time", async () => {
    const slow = (text, then) =>
      writes(text, async (self) => {
        log.push(`start ${text}`);
        await sleep(3);
        log.push(`end ${text}`);
        return then?.(self);
      });
    await Atomic.parallel([slow("a"), slow("b")])
      .step(
        command("Many", (self) =>
          Promise.all([self.child(slow("c", () => failure())), self.child(slow("d"))]),
        ),
      )
      .callOrThrow();
    expect(log.slice(0, 8)).toEqual(
      [..."abcd"].flatMap((text) => [`start ${text}`, `end ${text}`]),
    );
    expect(await notes()).toEqual(["a", "b", "d"]);
  });

  test("this.transaction covers part of a command, and the children started meanwhile", async () => {
    const done = await command("Parts", async (self) => {
      await self.child(writes("outside"));
      const returned = await self.transaction(async (services) => {
        await insert(services, "own");
        void self.child(writes("child"));
        return failure("no");
      });
      const caught = await self.transaction(() => JSON.parse("{")).catch((error) => error.name);
      const nested = await self.transaction(
        async () => {
          await self.transaction((services) => insert(services, "inner").then(() => failure()));
          return insert(self.services, "outer").then(() => success(1));
        },
        { requireResult: true },
      );
      return [returned.reason, caught, nested.result, where(self)];
    }).call();
    expect([done.result, await notes()]).toEqual([
      ["no", "SyntaxError", 1, ""],
      ["outer", "outside"],
    ]);
    expect(log).toEqual(["committed outside", "gone child"]);
  });

  test.each([
    [
      "a halt",
      (self) => self.transaction((services) => insert(services, "a").then(() => self.fail("no"))),
      /^no$/,
    ],
    [
      "a swallowed halt",
      (self) =>
        self.transaction((services) =>
          insert(services, "a")
            .then(() => self.fail("no"))
            .catch(() => {}),
        ),
      /^no$/,
    ],
    [
      "two at once",
      (self) =>
        Promise.all(
          ["a", "b"].map((text) => self.transaction((services) => insert(services, text))),
        ),
      /two transactions at once/,
    ],
    [
      "no Result",
      (self) => self.transaction((services) => insert(services, "a"), { requireResult: true }),
      /must return a Result/,
    ],
    [
      "no Result from execute()",
      (self) => self.step(writes("a", undefined, { transactional: { requireResult: true } })),
      /must return a Result/,
    ],
  ])("%s rolls back and goes on up", async (_, body, reason) => {
    expect([(await command("Part", body).call()).reason, await notes()]).toEqual([
      expect.stringMatching(reason),
      [],
    ]);
  });

  testIf(!onPostgres)("a swallowed SQL error leaves the transaction sound", async () => {
    const done = await Atomic.step(writes("a", swallowError)).call();
    expect([done.status, await notes(), log]).toEqual(["success", ["a"], ["committed a"]]);
  });

  testIf(onPostgres)("a swallowed SQL error ends error, with no afterCommit", async () => {
    const done = await Atomic.step(writes("a", swallowError)).call();
    expect([done.reason, await notes(), log]).toEqual([
      expect.stringContaining("cannot commit"),
      [],
      ["gone a"],
    ]);
  });

  testIf(onPostgres)(
    "a commit that fails ends error, and the command itself is rolled back",
    async () => {
      const done = await writes("twice", (self) => insert(self.services, "twice"), {
        transactional: true,
      }).call();
      const said = done.cause.cause ?? done.cause;
      expect([said.code ?? said.originalCode, await notes(), log]).toEqual([
        "23505",
        [],
        ["gone twice"],
      ]);
    },
  );

  test("a timeout waits for the body, then rolls back", async () => {
    const late = async (self) => {
      if (!self.signal.aborted)
        await new Promise((resolve) => self.signal.addEventListener("abort", resolve));
      await insert(self.services, "late");
    };
    const own = await writes("a", late, { transactional: true, timeout: 300 }).call();
    const inner = await Atomic.step(writes("b", late, { timeout: 300 })).call();
    expect([own.cause.name, inner.cause.name, await notes(), log]).toEqual([
      "TimeoutError",
      "TimeoutError",
      [],
      ["gone a", "gone b"],
    ]);
  });

  test("a procedure's finished steps are undone when the database has dropped them", async () => {
    await Procedure.with({ transactional: true }).call({
      steps: [new (writes("a"))(), new Fails()],
    });
    expect([await notes(), log]).toEqual([[], ["gone a"]]);
  });

  test("a rollback that follows a savepoint may call a child", async () => {
    const rollback = function () {
      return this.child(writes("refund"));
    };
    const Broken = writes(
      "a",
      undefined,
      { output: z.object({ absent: z.string() }) },
      { rollback },
    );
    const done = await Atomic.step(Broken, { optional: true }).call();
    expect([done.status, await notes()]).toEqual(["success", ["refund"]]);
  });

  test("a slow effect cannot time out work that is committed", async () => {
    const Slow = writes("a", (self) => self.afterCommit(() => vi.advanceTimersByTimeAsync(60_000)));
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"], shouldAdvanceTime: true });
    const done = await Atomic.with({ timeout: 30_000 }).step(Slow).step(writes("b")).call();
    vi.useRealTimers();
    expect([done.status, log]).toEqual(["success", ["committed a", "committed b"]]);
  });

  test("a procedure keeps its good steps inside a transaction too", async () => {
    suppressed();
    const steps = [writes("a"), writes("b", (self) => self.fail()), writes("c")].map(
      (Step) => new Step(),
    );
    await atomic((self) => self.child(Procedure, { input: { steps } })).call();
    expect([await notes(), log]).toEqual([
      ["a", "c"],
      ["committed a", "committed c"],
    ]);
  });

  test("a step whose isOk is a field has a savepoint", async () => {
    class Lenient extends writes("a", (self) => self.fail()) {
      isOk = () => true;
    }
    await Atomic.step(Lenient).step(writes("b")).call();
    expect(await notes()).toEqual(["b"]);
  });

  if (driver.adapter === knexTransaction) {
    test("trx.rollback() by hand ends error", async () => {
      const done = await writes("a", (self) => self.services.db.rollback().then(() => {}), {
        transactional: true,
      }).call();
      expect([done.status, await notes(), log]).toEqual(["error", [], ["gone a"]]);
    });
  }

  if (!driver.embedded) {
    test.each(["commit", "next statement"])(
      "a connection killed before the %s ends error",
      async (when) => {
        suppressed();
        const Killed = command("Killed", async ({ services }) => {
          const own = onPostgres ? "pg_backend_pid()" : "connection_id()";
          const [{ pid }] = await query(services.db, `select ${own} as pid`);
          await query(
            connection.db,
            onPostgres ? `select pg_terminate_backend(${pid}, 5000)` : `kill ${pid}`,
          );
          await sleep(10);
          if (when !== "commit") await insert(services, "b");
        });
        const done = await Atomic.step(writes("a")).step(Killed).call();
        expect([done.status, await notes(), log]).toEqual(["error", [], ["gone a"]]);
        expect((await Atomic.step(writes("again")).call()).status).toBe("success");
      },
    );

    test("200 concurrent transfers with random failures leave the right balances", async () => {
      await query(connection.db, "drop table if exists accounts");
      await query(connection.db, "create table accounts (id int primary key, balance int)");
      const rows = Array.from({ length: 10 }, (_, id) => `(${id}, 1000)`);
      await query(connection.db, `insert into accounts values ${rows.join()}`);
      const move = (side, sign) =>
        command(side, ({ services, input }) =>
          query(
            services.db,
            `update accounts set balance = balance + ${sign * input.amount} where id = ${input[side]}`,
          ),
        );
      const faults = [
        () => {},
        () => {},
        (self) => self.fail(),
        () => failure(),
        () => JSON.parse("{"),
        onPostgres ? swallowError : ({ services }) => query(services.db, BAD_SQL),
      ];
      const Transfer = Atomic.step(move("from", -1))
        .step(command("Risk", (self) => faults[self.input.fault](self)))
        .step(move("to", 1));
      // Money moves from low ids to high, so that locks are taken in one order.
      const arbitrary = fc.record({
        from: fc.nat(4),
        to: fc.integer({ min: 5, max: 9 }),
        amount: fc.nat(50),
        fault: fc.nat(5),
      });
      const transfers = fc.sample(arbitrary, { numRuns: 200, seed: 7 });

      const outcomes = await Promise.all(transfers.map((transfer) => Transfer.call(transfer)));
      expect(outcomes.map((each) => each.isSuccess())).toEqual(
        transfers.map(({ fault }) => fault < 2),
      );
      const expected = Array(10).fill(1000);
      for (const { from, to, amount } of transfers.filter(({ fault }) => fault < 2)) {
        expected[from] -= amount;
        expected[to] += amount;
      }
      expect(
        (await query(connection.db, "select balance from accounts order by id")).map(
          (row) => row.balance,
        ),
      ).toEqual(expected);
    });
  }
}
