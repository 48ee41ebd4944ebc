import { drizzleTransaction, knexTransaction, kyselyTransaction } from "behest/transactions";
import { drizzle } from "drizzle-orm/sqlite-proxy";
import { Kysely, SqliteDialect, sql } from "kysely";
import initSqlJs from "sql.js";
import { describe, expect, test } from "vitest";
import { sleep } from "../support/commands.js";
import { knexOnSqlite } from "./drivers.js";
import { joining } from "./joining.js";
import { neighbours } from "./neighbours.js";
import { statements } from "./statements.js";
import { Atomic, atomic, worldOf } from "./world.js";

/** Opens a SQLite in memory, and gives `wrap` a function from a statement to its rows. */
const opening = (wrap) => async () => {
  const sqlite = new (await initSqlJs()).Database();
  const rows = (text) => (sqlite.exec(text)[0]?.values ?? []).map(([value]) => ({ text: value }));
  return { db: wrap(rows), borrowed: () => 0, close: () => sqlite.close() };
};

const drivers = {
  Drizzle: {
    adapter: drizzleTransaction,
    open: opening((rows) => drizzle(async (text) => ({ rows: rows(text) }))),
    query: async (db, text) => (await db.run(text)).rows,
    within: (db, work) => db.transaction(work),
  },
  Knex: {
    adapter: knexTransaction,
    open: opening(knexOnSqlite),
    query: (db, text) => db.raw(text),
    within: (db, work) => db.transaction(work),
  },
  Kysely: {
    adapter: kyselyTransaction,
    open: opening((rows) => {
      const prepare = (text) => ({ reader: true, all: () => rows(text) });
      return new Kysely({ dialect: new SqliteDialect({ database: { prepare } }) });
    }),
    query: async (db, text) => (await sql.raw(text).execute(db)).rows,
    within: (db, work) => db.transaction().execute(work),
  },
};

describe.each(Object.entries(drivers))("%s on SQLite", (name, driver) => {
  const world = worldOf(driver, () => {});
  const { query, insert, notes, writes } = world;
  const Lost = writes("lost", (self) => sleep(5).then(() => self.fail()));

  test("transactions take turns, and have savepoints", async () => {
    const Good = Atomic.step(writes("a")).step(Lost, { optional: true });
    const all = await Promise.all([Atomic.step(Lost).call(), Good.call()]);
    expect([all.map((each) => each.status), await notes()]).toEqual([
      ["failure", "success"],
      ["a"],
    ]);
  });

  test.each(["commit", "rollback"])("a helper's %s ends error, with no row", async (text) => {
    const Helper = writes("a", (self) => query(text, self.services.db));
    const done = await Atomic.step(Helper).step(writes("b")).call();
    expect([done.status, await notes(), world.log]).toEqual(["error", [], []]);
  });

  test("an isolation level is refused", async () => {
    const done = await writes("a", undefined, {
      transactional: { isolation: "serializable" },
    }).call();
    expect([done.reason, await notes()]).toEqual([
      expect.stringContaining("has no isolation levels"),
      [],
    ]);
  });

  test("other requests keep their writes", async () => {
    const others = async () => {
      for (let n = 0; n < 40; n++) await insert(world.db, "other");
    };
    const commands = async () => {
      for (let n = 0; n < 10; n++) await atomic(() => {}).callOrThrow();
    };
    await Promise.all([commands(), others()]);
    expect(await notes()).toHaveLength(40);
  });

  if (name === "Drizzle") {
    test("another request's transaction, which SQLite refuses, does not doom this one", async () => {
      const rival = () => driver.within(world.db, (db) => insert(db, "rival"));
      await Atomic.step(writes("a", () => expect(rival()).rejects.toThrow())).callOrThrow();
      expect(await notes()).toEqual(["a"]);
    });
  } else {
    test("the application's own transactions take turns with it", async () => {
      const own = () => driver.within(world.db, (db) => insert(db, "own"));
      for (let n = 0; n < 3; n++)
        await Promise.all([Atomic.step(Lost).call(), own(), own().then(own)]);
      expect(await notes()).toEqual(Array(9).fill("own"));
    });
  }

  if (name === "Kysely") {
    test("the caller's transaction on one connection gets a savepoint", async () => {
      await world.db.connection().execute(async (db) => {
        await Atomic.step(writes("a")).callOrThrow({}, { services: { db } });
        await query("begin", db);
        await Atomic.step(writes("b")).callOrThrow({}, { services: { db } });
        await query("rollback", db);
      });
      expect(await notes()).toEqual(["a"]);
    });
  } else {
    test("the caller's transaction gets a savepoint", async () => {
      await query("begin");
      await Atomic.step(writes("a")).callOrThrow();
      await query("rollback");
      expect(await notes()).toEqual([]);
    });
  }
});

describe.each(Object.entries(drivers))("statements through %s on SQLite", (_, driver) =>
  statements(driver, () => {}, "sqlite"),
);

describe.each(Object.entries(drivers))("joining through %s on SQLite", (_, driver) =>
  joining({ ...driver, single: true }, () => {}),
);

describe.each(Object.entries(drivers))("neighbours through %s on SQLite", (name, driver) =>
  neighbours(driver, () => {}, { isBare: name === "Drizzle" }),
);
