import { drizzleTransaction, knexTransaction, kyselyTransaction } from "behest/transactions";
import { drizzle } from "drizzle-orm/sqlite-proxy";
import { Kysely, SqliteDialect } from "kysely";
import initSqlJs from "sql.js";
import { beforeAll, describe } from "vitest";
import { hasMariaDb, startMariaDb } from "../../support/mariadb.js";
import { startPostgres } from "../../support/postgres.js";
import { knexOnSqlite, onMariaDb, onPostgres } from "../../transactions/drivers.js";
import { commitTableOn } from "./enqueuing.js";

let postgres;
let mariaDb;
beforeAll(async () => {
  [postgres, mariaDb] = await Promise.all([startPostgres(), hasMariaDb() && startMariaDb()]);
  return () => Promise.all([postgres.stop(), mariaDb?.stop?.()]);
});
const url = () => postgres.url;

/** A SQLite in memory. `wrap` is given a function from a statement to its rows. */
const sqlite = (adapter, wrap, within = (db, work) => db.transaction(work)) => ({
  adapter,
  within,
  holdsAll: true,
  async open() {
    const database = new (await initSqlJs()).Database();
    const rows = (text) => {
      const [{ columns, values } = { values: [] }] = database.exec(text);
      return values.map((row) => Object.fromEntries(row.map((value, at) => [columns[at], value])));
    };
    return { db: wrap(rows), close: () => database.close() };
  },
});

const onSqlite = {
  Drizzle: sqlite(drizzleTransaction, (rows) =>
    drizzle(async (text, _, method) => {
      const found = rows(text).map(Object.values);
      return { rows: method === "run" ? [] : found };
    }),
  ),
  Knex: sqlite(knexTransaction, knexOnSqlite),
  Kysely: sqlite(
    kyselyTransaction,
    (rows) => {
      const prepare = (text) => ({ reader: true, all: () => rows(text) });
      return new Kysely({ dialect: new SqliteDialect({ database: { prepare } }) });
    },
    (db, work) => db.transaction().execute(work),
  ),
};

describe.each(Object.entries(onPostgres))("%s on PostgreSQL", (_, driver) =>
  commitTableOn(driver, url, url),
);

describe.runIf(hasMariaDb()).each(Object.entries(onMariaDb))("%s on MariaDB", (_, driver) =>
  commitTableOn(driver, () => mariaDb.url, url),
);

describe.each(Object.entries(onSqlite))("%s on SQLite", (_, driver) =>
  commitTableOn(driver, url, url),
);
