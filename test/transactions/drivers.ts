import {
  drizzleTransaction,
  knexTransaction,
  kyselyTransaction,
  pgTransaction,
} from "behest/transactions";
import { drizzle } from "drizzle-orm/node-postgres";
import knex from "knex";
import { Kysely, PostgresDialect, sql } from "kysely";
import pg from "pg";

function onPool(url, wrap) {
  const pool = new pg.Pool({ connectionString: url, max: 5 }).on("error", () => {});
  return {
    db: wrap(pool),
    borrowed: () => pool.totalCount - pool.idleCount,
    close: () => pool.end(),
  };
}

/** Each driver on a pool of five. `query` takes the database or a transaction, and gives rows. */
export const drivers = {
  pg: {
    adapter: pgTransaction,
    open: (url) => onPool(url, (pool) => pool),
    query: async (db, text) => (await db.query(text)).rows,
  },
  Kysely: {
    adapter: kyselyTransaction,
    open: (url) =>
      onPool(url, (pool) => {
        // As the docs advise: Kysely keeps its clients out of an adapter's reach.
        pool.on("connect", (client) => client.on("error", () => {}));
        return new Kysely({ dialect: new PostgresDialect({ pool }) });
      }),
    query: async (db, text) => (await sql.raw(text).execute(db)).rows,
  },
  Knex: {
    adapter: knexTransaction,
    open(url) {
      const db = knex({
        client: "pg",
        connection: url,
        pool: { min: 0, max: 5 },
        log: { warn() {} },
      });
      return { db, borrowed: () => db.client.pool.numUsed(), close: () => db.destroy() };
    },
    query: async (db, text) => (await db.raw(text)).rows,
  },
  Drizzle: {
    adapter: drizzleTransaction,
    open: (url) => onPool(url, (pool) => drizzle(pool)),
    query: async (db, text) => (await db.execute(text)).rows,
  },
};
