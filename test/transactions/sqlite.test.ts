import { drizzleTransaction, knexTransaction, kyselyTransaction } from "behest/transactions";
import { drizzle } from "drizzle-orm/sqlite-proxy";
import knex from "knex";
import KnexOnSqlite from "knex/lib/dialects/sqlite3/index.js";
import { Kysely, SqliteDialect, sql } from "kysely";
import initSqlJs from "sql.js";
import { describe, expect, test } from "vitest";
import { sleep } from "../support/commands.js";
import { Atomic, worldOf } from "./world.js";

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
  },
  Knex: {
    adapter: knexTransaction,
    open: opening((rows) => {
      const all = (text, _, callback) =>
        Promise.resolve(text)
          .then(rows)
          .then((found) => callback(null, found), callback);
      class client extends KnexOnSqlite {
        _driver() {}
        acquireRawConnection = async () => ({ all });
        destroyRawConnection = async () => {};
      }
      return knex({ client, connection: { filename: ":memory:" }, useNullAsDefault: true });
    }),
    query: (db, text) => db.raw(text),
  },
  Kysely: {
    adapter: kyselyTransaction,
    open: opening((rows) => {
      const prepare = (text) => ({ reader: true, all: () => rows(text) });
      return new Kysely({ dialect: new SqliteDialect({ database: { prepare } }) });
    }),
    query: async (db, text) => (await sql.raw(text).execute(db)).rows,
  },
};

describe.each(Object.entries(drivers))("%s on SQLite", (name, driver) => {
  const world = worldOf(driver, () => {});
  const { query, notes, writes } = world;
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

  if (name !== "Kysely") {
    test("the caller's transaction gets a savepoint", async () => {
      await query("begin");
      await Atomic.step(writes("a")).callOrThrow();
      await query("rollback");
      expect(await notes()).toEqual([]);
    });
  }
});
