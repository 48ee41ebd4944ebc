import { Sequence } from "behest";
import { knexTransaction, pgTransaction } from "behest/transactions";
import { describe, expect, test } from "vitest";
import { command, Fails, sleep } from "../support/commands.js";
import { Atomic, atomic, BAD_SQL, HIDDEN_ROLLBACK, testIf, told, worldOf } from "./world.js";

/** The outcome and the rows agree, whoever else has a hand on the connection. */
export function integrity(driver, url) {
  const world = worldOf(driver, url);
  const { query, insert, notes, writes } = world;
  const fail = (self) => self.fail("no");

  describe("a helper with a transaction of its own", () => {
    const helper = async ({ services: { db } }, end) => {
      await query("BEGIN", db);
      await insert(db, "helper");
      await query(end, db);
    };
    const ignore = () => {};

    test.each([
      ["BEGIN and ROLLBACK", (self) => helper(self, "ROLLBACK"), "BEGIN"],
      ["BEGIN and COMMIT", (self) => helper(self, "COMMIT"), "BEGIN"],
      [
        "a swallowed ROLLBACK",
        (self) => query("rollback", self.services.db).catch(ignore),
        "ROLLBACK",
      ],
      ["a commented COMMIT", (self) => query("/* a */ -- b\n commit;", self.services.db), "COMMIT"],
    ])("%s ends error, and leaves no row", async (_, body, keyword) => {
      for (const optional of [false, true]) {
        const done = await Atomic.step(writes("a"))
          .step(writes("b", body), { optional })
          .step(writes("c"))
          .call();
        expect([done.status, await notes(), world.log]).toEqual(["error", [], []]);
        expect(told(done.cause)).toContain(`${keyword} may not be run inside it`);
      }
      await Atomic.step(writes("again")).callOrThrow();
    });

    test("it may use savepoints", async () => {
      await atomic(async ({ services: { db } }) => {
        await query("savepoint mine", db);
        await insert(db, "commit");
        await query("rollback to savepoint mine", db);
        await insert(db, "rollback");
      }).callOrThrow();
      expect(await notes()).toEqual(["rollback"]);
    });

    test("it is free again afterwards", async () => {
      await Atomic.step(writes("a")).callOrThrow();
      await driver.within(world.db, (db) => insert(db, "b"));
      expect(await notes()).toEqual(["a", "b"]);
    });

    // PostgreSQL takes two statements in one text only by its simple protocol.
    const hidden = driver.mysql ? HIDDEN_ROLLBACK : "select 1; rollback";
    testIf(!driver.embedded)("an end that is hidden in other SQL is told of", async () => {
      const Hides = writes("a", (self) => query(hidden, self.services.db).then(ignore, ignore));
      const done = await Atomic.step(Hides).call();
      expect([done.status, await notes(), world.log]).toEqual(["error", [], []]);
      expect(done.reason).toContain("has ended it already");

      const failed = await Atomic.step(Hides).step(Fails).call();
      expect([failed.status, failed.suppressedErrors.map(({ error }) => error.message)]).toEqual([
        "failure",
        [expect.stringContaining("may have been kept")],
      ]);
    });

    testIf(driver.mysql)("a statement that MySQL would commit for is refused", async () => {
      const runs = (text) => writes("a", (self) => query(text, self.services.db).then(ignore));
      const done = await Atomic.step(runs("create table made (n int)")).call();
      expect([told(done.cause), await notes()]).toEqual([
        expect.stringContaining("CREATE may not"),
        [],
      ]);
      await Atomic.step(runs("create temporary table made (n int)")).callOrThrow();
    });

    testIf(driver.adapter === knexTransaction).each(["commit", "rollback"])(
      "%s() by hand ends only its savepoint, with no row",
      async (method) => {
        const ByHand = writes("b", (self) => self.services.db[method]());
        await Atomic.step(writes("a")).step(ByHand, { optional: true }).callOrThrow();
        const done = await Atomic.step(ByHand).call();
        expect([done.status, await notes()]).toEqual(["error", ["a"]]);
      },
    );

    testIf(driver.embedded && driver.adapter === pgTransaction).each([
      ["transaction()", (db) => db.transaction((own) => insert(own, "b"))],
      ["exec()", (db) => db.exec("begin; insert into notes values ('b'); commit")],
    ])("PGlite's %s ends error, with no row", async (_, run) => {
      const done = await Atomic.step(writes("a", (self) => run(self.services.db))).call();
      expect([done.status, await notes()]).toEqual(["error", []]);
    });
  });

  describe("in the caller's transaction", () => {
    const callOn = (db, Type) => Type.call({}, { services: { db } });

    test("it commits nothing and wipes nothing of the caller's", async () => {
      const Breaks = writes("broken", (self) => query(BAD_SQL, self.services.db));
      const undone = new Error("the caller rolls back");
      const outcome = driver.within(world.db, async (db) => {
        await insert(db, "caller");
        const statuses = [];
        for (const Type of [
          Atomic.step(writes("a")).step(Breaks, { optional: true }),
          Atomic.step(Breaks),
        ])
          statuses.push((await callOn(db, Type)).status);
        expect([statuses, await notes(db)]).toEqual([
          ["success", "error"],
          ["a", "caller"],
        ]);
        throw undone;
      });
      await expect(outcome).rejects.toBe(undone);
      expect(await notes()).toEqual([]);
    });

    test("a helper's COMMIT is refused there too", async () => {
      const Commits = Atomic.step(writes("a", (self) => query("COMMIT", self.services.db)));
      const done = await driver.within(world.db, async (db) => {
        await insert(db, "caller");
        return callOn(db, Commits);
      });
      expect([done.status, await notes()]).toEqual(["error", ["caller"]]);
    });

    test("calls made at once take turns", async () => {
      await driver.within(world.db, (db) =>
        Promise.all([
          callOn(db, Atomic.step(writes("a", (self) => sleep(10).then(() => fail(self))))),
          callOn(db, Atomic.step(writes("b"))),
          callOn(db, Atomic.step(writes("c", fail))),
        ]),
      );
      expect(await notes()).toEqual(["b"]);
    });

    testIf(!driver.single && driver.adapter !== pgTransaction)(
      "a step may hand its transaction to a call of its own",
      async () => {
        const hands = (text, Inner) =>
          Atomic.step(writes(text, (self) => callOn(self.services.db, Inner).then(() => {})));
        await hands("a", hands("b", hands("c", Atomic.step(writes("d", fail))))).callOrThrow();
        expect(await notes()).toEqual(["a", "b", "c"]);
      },
    );

    test("a level that it lacks ends error", async () => {
      const Strict = writes("a", undefined, { transactional: { isolation: "repeatable read" } });
      const [weak, strong] = [
        await driver.within(world.db, (db) => callOn(db, Strict), "read committed"),
        await driver.within(world.db, (db) => callOn(db, Strict), "serializable"),
      ];
      expect(weak.reason).toContain('isolation "repeatable read" cannot be had');
      // MySQL does not tell the level of an open transaction.
      expect([strong.status, await notes()]).toEqual(
        driver.mysql ? ["error", []] : ["success", ["a"]],
      );
    });
  });

  test("transactions made at once keep apart", async () => {
    const Slow = (text, then) =>
      Atomic.step(writes(text, (self) => sleep(10).then(() => then?.(self))));
    const all = await Promise.all(
      [Slow("a", fail), Slow("b"), Slow("c", fail), Slow("d")].map((Type) => Type.call()),
    );
    expect([all.map((each) => each.status), await notes()]).toEqual([
      ["failure", "success", "failure", "success"],
      ["b", "d"],
    ]);
  });

  test("other requests keep their writes meanwhile", async () => {
    const others = async () => {
      for (let n = 0; n < 12; n++) await insert(world.db, "other");
    };
    await Promise.all([Atomic.callOrThrow(), others(), Atomic.callOrThrow()]);
    expect(await notes()).toHaveLength(12);
  });

  testIf(!driver.mysql)("a swallowed SQL error ends error", async () => {
    const Swallows = writes("a", (self) => query(BAD_SQL, self.services.db).catch(() => {}));
    const done = await Atomic.step(Swallows).call();
    expect([done.reason, await notes(), world.log]).toEqual([
      expect.stringContaining("cannot commit"),
      [],
      [],
    ]);
  });

  describe("a memoized value", () => {
    /** Gives the name of a row that it writes once, and fails on its first attempt. */
    const opens = (options) =>
      command(
        "Opens",
        async (self) => {
          const name = await self.memoize("row", async () => {
            await insert(self.services.db, `row ${self.attempt}`);
            return `row ${self.attempt}`;
          });
          if (self.attempt === 1) throw new Error("once");
          world.log.push(name);
        },
        { retry: { attempts: 2, delay: 0 }, ...options },
      );

    test.each([
      ["goes with its transaction", opens({ transactional: true }), "row 2"],
      ["goes with its savepoint", Atomic.step(opens()), "row 2"],
      ["stays where nothing was rolled back", opens(), "row 1"],
    ])("%s", async (_, Type, name) => {
      await Type.callOrThrow();
      expect([world.log, await notes()]).toEqual([[name], [name]]);
    });
  });

  test("a spread context leaves the transaction", async () => {
    const Peeks = command("Peeks", (self) => self.afterCommit(() => world.log.push("at once")));
    await atomic((self) => Peeks.call({ ...self.context }).then(() => fail(self))).call();
    expect(world.log).toEqual(["at once"]);
  });

  describe("isolation", () => {
    const at = (isolation) => Sequence.with({ transactional: { isolation } });
    const level = async ({ services: { db } }) =>
      (await query("select current_setting('transaction_isolation') as level", db))[0].level;

    testIf(!driver.mysql).each(["read committed", "repeatable read", "serializable"])(
      "%s is the level of that transaction alone",
      async (isolation) => {
        const whole = await atomic(level, { transactional: { isolation } }).call();
        const part = await command("Part", (self) =>
          self.transaction(() => level(self), { isolation }),
        ).call();
        const next = await atomic(level).call();
        expect([whole.result, part.result, next.result]).toEqual([
          isolation,
          isolation,
          "read committed",
        ]);
      },
    );

    testIf(!driver.mysql)("a command may still set it in SQL", async () => {
      const done = await atomic(async (self) => {
        await query("set transaction isolation level serializable", self.services.db);
        await self.step(at("serializable").step(writes("a")));
        return level(self);
      }).call();
      expect([done.result, await notes()]).toEqual(["serializable", ["a"]]);
    });

    test("inside one that asked for none, the database's default must do", async () => {
      const [usual, stronger] = driver.mysql
        ? ["repeatable read", "serializable"]
        : ["read committed", "repeatable read"];
      await Atomic.step(Atomic.step(at(usual).step(writes("a")))).callOrThrow();
      const done = await Atomic.step(at(stronger).step(writes("b"))).call();
      expect([done.reason, await notes()]).toEqual([
        expect.stringContaining(`the open transaction is "${usual}"`),
        ["a"],
      ]);
    });

    test("inside one that asked, a weaker level will do and a stronger will not", async () => {
      await at("serializable")
        .step(at("repeatable read").step(writes("a")))
        .callOrThrow();
      const done = await at("read committed")
        .step(at("repeatable read").step(writes("b")))
        .call();
      expect([done.status, await notes()]).toEqual(["error", ["a"]]);
    });
  });
}
