import { configure } from "behest";
import {
  drizzleTransaction,
  isConflict,
  pgTransaction,
  prismaTransaction,
} from "behest/transactions";
import { drizzle as onSqlJs } from "drizzle-orm/sql-js";
import mysql from "mysql2";
import { Model } from "objection";
import pg from "pg";
import initSqlJs from "sql.js";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { throwing } from "../support/commands.js";
import { startPostgres } from "../support/postgres.js";
import { basics } from "./basics.js";
import { conflicts } from "./conflicts.js";
import { onPglite, onPostgres } from "./drivers.js";
import { integrity } from "./integrity.js";
import { joining } from "./joining.js";
import { joiningInJobs } from "./joining-in-jobs.js";
import { neighbours } from "./neighbours.js";
import { statements } from "./statements.js";
import { atomic } from "./world.js";

let server;
beforeAll(async () => {
  server = await startPostgres();
});
afterAll(() => server.stop());
const url = () => server.url;

const BARE = ["pg on a Client", "Drizzle on a Client", "PGlite"];

describe.each(Object.entries({ ...onPostgres, ...onPglite }))("%s", (name, driver) => {
  if (!driver.single || name === "Drizzle on PGlite") describe("basics", () => basics(driver, url));
  describe("integrity", () => integrity(driver, url));
  describe("joining", () => joining(driver, url));
  if (driver.single)
    describe("neighbours", () => neighbours(driver, url, { isBare: BARE.includes(name) }));
  if (!driver.single) describe("conflicts", () => conflicts(driver, url));
  if (!driver.single) describe("statements", () => statements(driver, url, "postgres"));
});

describe("joining in a job", () => joiningInJobs(onPostgres.pg, url));

test("transactions on a single pg Client take turns", async () => {
  const db = new pg.Client(server.url);
  await db.connect();
  await db.query("create temporary table turns (n int)");
  configure({ services: { db }, transaction: pgTransaction("db") });
  const Turn = atomic(
    async (self) =>
      (await db.query(`insert into turns values (${self.input.n})`)) &&
      self.input.n === 1 &&
      self.fail(),
  );
  await Promise.all([Turn.call({ n: 1 }), Turn.call({ n: 2 })]);
  expect((await db.query("select n from turns")).rows).toEqual([{ n: 2 }]);
  await db.end();
});

test.each([
  [
    "a synchronous driver",
    async () => ({
      services: { db: onSqlJs(new (await initSqlJs()).Database()) },
      transaction: drizzleTransaction("db"),
    }),
    /services\.db is on a synchronous driver/,
  ],
  [
    "a missing service",
    () => ({ transaction: pgTransaction("db") }),
    /services\.db must be a pg Pool or Client, but it is not set/,
  ],
  ...Object.entries({
    "a mysql2 pool": () => mysql.createPool({ host: "127.0.0.1" }),
    "a mysql2 pool with promises": () => mysql.createPool({ host: "127.0.0.1" }).promise(),
  }).map(([name, pool]) => [
    name,
    () => ({ services: { db: pool() }, transaction: pgTransaction("db") }),
    /services\.db must be a pg Pool or Client, but it looks like a MySQL pool/,
  ]),
  ["a missing adapter", () => ({}), /Atomic needs a transaction adapter/],
  [
    "an adapter that ignores its work",
    () => ({ transaction: async () => {} }),
    /did not run its work/,
  ],
])("%s is refused before any write", async (_, configuration, reason) => {
  configure(await configuration());
  const body = vi.fn();
  expect((await atomic(body).call()).reason).toMatch(reason);
  expect(body).not.toHaveBeenCalled();
});

test.each([{ timeout: 0 }, { timeout: "5s" }, { maxWait: Number.POSITIVE_INFINITY }])(
  "prismaTransaction refuses %o",
  (options) => {
    expect(() => prismaTransaction("db", options)).toThrow(
      `${Object.keys(options)} must be milliseconds`,
    );
  },
);

test("isConflict ends on a circle of causes, and is false of what is no error", async () => {
  const circle = new Error("round");
  circle.cause = circle;
  for (const thrown of [circle, "40001", null])
    expect(isConflict(await throwing(thrown).call())).toBe(false);
});

test("isConflict sees through Objection's errors", async () => {
  const { db, close } = onPostgres.Knex.open(server.url);
  await db.raw("create table seats as select 1 as id, 0 as taken");
  class Seat extends Model {
    static tableName = "seats";
  }
  configure({ services: { db }, transaction: onPostgres.Knex.adapter("db") });
  const take = async ({ services }) => {
    await Seat.query(services.db);
    await Seat.query(db).increment("taken", 1);
    await Seat.query(services.db).increment("taken", 1);
  };
  const done = await atomic(take, { transactional: { isolation: "serializable" } }).call();
  await close();
  expect([done.cause.name, isConflict(done)]).toEqual(["DBError", true]);
});
