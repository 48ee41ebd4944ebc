import {
  drizzleTransaction,
  knexTransaction,
  kyselyTransaction,
  pgTransaction,
} from "behest/transactions";
import { drizzle as drizzleOnMysql } from "drizzle-orm/mysql2";
import { drizzle } from "drizzle-orm/node-postgres";
import { drizzle as drizzleOnPglite } from "drizzle-orm/pglite";
import knex from "knex";
import KnexOnSqlite from "knex/lib/dialects/sqlite3/index.js";
import { Kysely, MysqlDialect, PostgresDialect, sql } from "kysely";
import mysql from "mysql2";
import pg from "pg";
import { PGlite as PGlite03 } from "pglite03";
import { startPGlite } from "../support/pglite.js";

// A driver has `open(url)`; `query(db, text)`, which takes the database or a transaction and gives
// rows; and `within(db, work, level)`, which runs `work` in a transaction as a caller would.
// It is on a pool of five, unless it is `single`.

function pgPool(url, wrap, max = 5) {
  const pool = new pg.Pool({ connectionString: url, max }).on("error", () => {});
  return {
    db: wrap(pool),
    borrowed: () => pool.totalCount - pool.idleCount,
    close: () => pool.end(),
  };
}

async function pgClient(url, wrap) {
  const client = new pg.Client(url);
  await client.connect();
  return {
    db: wrap(client),
    borrowed: () => Number(client.getTransactionStatus() !== "I"),
    close: () => client.end(),
  };
}

/** One of each version serves all the tests, since it takes seconds to start. */
const pglites = new Map();

const startPGlite03 = () => PGlite03.create();

async function pglite(start, wrap) {
  const client = pglites.get(start) ?? (await start());
  pglites.set(start, client);
  return { db: wrap(client), borrowed: () => Number(client.isInTransaction()), close() {} };
}

function mysqlPool(url, wrap, connectionLimit = 5) {
  const pool = mysql.createPool({ uri: url, connectionLimit });
  return {
    db: wrap(pool),
    borrowed: () => pool._allConnections.length - pool._freeConnections.length,
    close: () => pool.promise().end(),
  };
}

function knexPool(client, connection, max = 5) {
  const db = knex({ client, connection, pool: { min: 0, max }, log: { warn() {} } });
  return { db, borrowed: () => db.client.pool.numUsed(), close: () => db.destroy() };
}

/** `rows` is a function from a statement to its rows. */
export function knexOnSqlite(rows) {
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
}

/** Keeps one connection of a Kysely, as `db.connection()` gives it. */
function bound({ db, close }) {
  return new Promise((resolve) => {
    const held = db.connection().execute(
      (connection) =>
        new Promise((release) =>
          resolve({
            db: connection,
            borrowed: () => 0,
            close: () =>
              Promise.resolve(release())
                .then(() => held)
                .then(close),
          }),
        ),
    );
  });
}

/** The driver on one connection, where a caller opens a transaction in SQL. */
const single = (driver, open, more = {}) => ({
  ...driver,
  ...more,
  open,
  single: true,
  async within(db, work, level) {
    const setLevel = () => level && driver.query(db, `set transaction isolation level ${level}`);
    if (driver.mysql) await setLevel();
    await driver.query(db, "begin");
    if (!driver.mysql) await setLevel();
    try {
      const value = await work(db);
      await driver.query(db, "commit");
      return value;
    } catch (error) {
      await driver.query(db, "rollback");
      throw error;
    }
  },
});

const itself = (value) => value;

const Pg = {
  adapter: pgTransaction,
  open: (url) => pgPool(url, itself),
  query: async (db, text) => (await db.query(text)).rows,
  async within(pool, work, level) {
    const client = await pool.connect();
    return single(Pg)
      .within(client, work, level)
      .finally(() => client.release());
  },
};

const OnKysely = {
  adapter: kyselyTransaction,
  open: (url) =>
    pgPool(url, (pool) => {
      // As the docs advise: Kysely keeps its clients out of an adapter's reach.
      pool.on("connect", (client) => client.on("error", () => {}));
      return new Kysely({ dialect: new PostgresDialect({ pool }) });
    }),
  query: async (db, text) => (await sql.raw(text).execute(db)).rows,
  within: (db, work, level) => db.transaction().setIsolationLevel(level).execute(work),
};

const OnKnex = {
  adapter: knexTransaction,
  open: (url) => knexPool("pg", url),
  query: async (db, text) => (await db.raw(text)).rows,
  within: (db, work, isolationLevel) => db.transaction(work, { isolationLevel }),
};

const OnDrizzle = {
  adapter: drizzleTransaction,
  open: (url) => pgPool(url, (pool) => drizzle(pool)),
  query: async (db, text) => (await db.execute(text)).rows,
  within: (db, work, isolationLevel) => db.transaction(work, isolationLevel && { isolationLevel }),
};

export const onPostgres = {
  pg: Pg,
  Kysely: OnKysely,
  Knex: OnKnex,
  Drizzle: OnDrizzle,
  "pg on a Client": single(Pg, (url) => pgClient(url, itself)),
  "pg on a pool of one": single(Pg, (url) => pgPool(url, itself, 1)),
  "Kysely on one connection": single(OnKysely, (url) => bound(OnKysely.open(url))),
  "Knex on a pool of one": single(OnKnex, (url) => knexPool("pg", url, 1)),
  "Drizzle on a Client": single(OnDrizzle, (url) => pgClient(url, (client) => drizzle(client))),
};

const embedded = { embedded: true };

export const onPglite = {
  PGlite: single(Pg, () => pglite(startPGlite, itself), embedded),
  "PGlite 0.3": single(Pg, () => pglite(startPGlite03, itself), embedded),
  "Drizzle on PGlite": single(
    OnDrizzle,
    () => pglite(startPGlite, (client) => drizzleOnPglite({ client })),
    embedded,
  ),
  "Drizzle on PGlite 0.3": single(
    OnDrizzle,
    () => pglite(startPGlite03, (client) => drizzleOnPglite({ client })),
    embedded,
  ),
};

const MyKysely = {
  ...OnKysely,
  mysql: true,
  open: (url) => mysqlPool(url, (pool) => new Kysely({ dialect: new MysqlDialect({ pool }) })),
};

const MyKnex = {
  ...OnKnex,
  mysql: true,
  open: (url) => knexPool("mysql2", url),
  query: async (db, text) => (await db.raw(text))[0],
};

const MyDrizzle = {
  ...OnDrizzle,
  mysql: true,
  open: (url) => mysqlPool(url, (client) => drizzleOnMysql({ client })),
  query: async (db, text) => (await db.execute(text))[0],
};

export const onMariaDb = {
  Kysely: MyKysely,
  Knex: MyKnex,
  Drizzle: MyDrizzle,
  "Kysely on one connection": single(MyKysely, (url) => bound(MyKysely.open(url))),
  "Knex on a pool of one": single(MyKnex, (url) => knexPool("mysql2", url, 1)),
  "Drizzle on a connection": single(MyDrizzle, (url) => {
    const client = mysql.createConnection(url).promise();
    return { db: drizzleOnMysql({ client }), borrowed: () => 0, close: () => client.end() };
  }),
};
