import { configure, Sequence } from "behest";
import { afterAll, afterEach, beforeAll, beforeEach, expect, test, vi } from "vitest";
import { command, suppressed } from "../support/commands.js";

export const BAD_SQL = "select * from missing";

/** MariaDB runs this as a ROLLBACK. */
export const HIDDEN_ROLLBACK = "set statement max_statement_time = 0 for rollback";

const noTest = Object.assign(() => {}, { each: () => () => {} });

/** A test that has no meaning on some drivers. It is left out there, not counted as skipped. */
export const testIf = (applies) => (applies ? test : noTest);

export const Atomic = Sequence.with({ transactional: true });

export const atomic = (body, options = {}, methods = {}) =>
  command("Atomic", body, { transactional: true, ...options }, methods);

/** An error's message, and those of its causes. */
export const told = (error) => (error ? `${error.message}\n${told(error.cause)}` : "");

/** Gives each test of a suite an empty table of notes, and commands that write there. */
export function worldOf(driver, url) {
  let connection;
  const world = {
    query: (text, db = world.db) => driver.query(db, text),
    insert: (db, text) => driver.query(db, `insert into notes values ('${text}')`),
    notes: async (db = world.db) =>
      (await driver.query(db, "select text from notes order by 1")).map((row) => row.text),
    /** Writes a note, and logs its afterCommit. */
    writes: (text, then = () => {}, options = {}) =>
      command(
        text,
        async (self) => {
          await world.insert(self.services.db, text);
          self.afterCommit(() => world.log.push(`committed ${text}`));
          return then(self);
        },
        options,
      ),
  };

  beforeAll(async () => {
    connection = await driver.open(url());
    world.db = connection.db;
    await world.query("drop table if exists notes");
    await world.query("create table notes (text text)");
  });
  afterAll(() => connection.close());
  beforeEach(async () => {
    world.log = [];
    world.suppressed = suppressed();
    configure({ services: { db: world.db }, transaction: driver.adapter("db") });
    await world.query("delete from notes");
  });
  afterEach(() => vi.waitFor(() => expect(connection.borrowed()).toBe(0)));
  return world;
}
