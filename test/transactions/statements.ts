import { describe, expect, test } from "vitest";
import { Atomic, HIDDEN_ROLLBACK, told, worldOf } from "./world.js";

const ENDING = {
  all: ["-- x\r\nCOMMIT", "/**/commit/**/", "/* to */ rollback -- to a", "--\ncommit"],
  postgres: ["-- x\rcommit", "/* a /* b */ c */ commit", ";commit", "abort", "commit and chain"],
  sqlite: ["/* a /* b */ commit", "; end transaction"],
  mysql: [
    "# x\nTRUNCATE spare",
    "/* a /* b */ commit",
    "/*! commit */",
    "/*!40000 alter table spare comment 'a' */",
    "start /* x */ transaction",
    "create /* temporary */ table if not exists spare (n int)",
    "create or replace table spare (n int)",
    "analyze table spare",
    "analyze local table`spare`",
    "optimize table spare",
    "check table spare",
    "repair table spare",
    "flush status",
    "reset query cache",
    "lock /* x */ tables spare write",
  ],
};

const HARMLESS = {
  all: [
    "ROLLBACK /* why */ TO a",
    "rollback -- why\r\n to savepoint a",
    "/* commit */ select '; commit' as text",
    "-- commit\nselect 1",
  ],
  postgres: [
    "/* a /* b */ commit later */ select 1",
    "rollback work/**/to a",
    "RESET ALL",
    "do $$ begin reset all; end $$",
  ],
  sqlite: ["-- x\rcommit\nselect 1", "rollback transaction mine to a"],
  mysql: [
    "# x\rcommit\nselect 1",
    "create /* c */ temporary table if not exists brief (n int)",
    "create /*!32302 temporary */ table if not exists brief (n int)",
    "create or /* c */ replace temporary table brief (n int)",
    "drop # c\n temporary table if exists brief",
    "/*!99999 commit */ select 1",
    "begin /* c */ not atomic select 1; end",
    "analyze select * from spare",
    "checksum table spare",
  ],
};

/** The guard reads a statement as the database does. `dialect` is a key of the lists above. */
export function statements(driver, url, dialect) {
  const world = worldOf(driver, url);
  const { query, insert, notes, writes } = world;
  const runs = (...texts) =>
    writes("a", async ({ services: { db } }) => {
      for (const text of ["savepoint a", ...texts]) await query(text, db);
    });

  /** The database's own verdict: whether the statement takes a savepoint with it. */
  const ends = (text) =>
    driver.within(world.db, async (db) => {
      for (const each of ["savepoint outermost", "savepoint a", text]) await query(each, db);
      const isGone = await query("release savepoint outermost", db).then(
        () => false,
        () => true,
      );
      if (dialect === "mysql") await query("unlock tables", db);
      if (dialect === "postgres") await query("rollback", db);
      if (isGone && dialect === "sqlite") await query("begin", db);
      return isGone;
    });

  test.each([...ENDING.all, ...ENDING[dialect]])("%j is refused", async (text) => {
    await query("create table if not exists spare (n int)");
    const done = await Atomic.step(runs(text)).call();
    expect([told(done.cause), await notes(), await ends(text)]).toEqual([
      expect.stringContaining("may not be run inside it"),
      [],
      true,
    ]);
  });

  test.each([...HARMLESS.all, ...HARMLESS[dialect]])("%j is run", async (text) => {
    await query("create table if not exists spare (n int)");
    const [done] = await Promise.all([Atomic.step(runs(text)).call(), insert(world.db, "other")]);
    expect([told(done.cause), await notes(), await ends(text)]).toEqual([
      "",
      ["a", "other"],
      false,
    ]);
  });

  describe("a row that a hidden commit keeps is told of", () => {
    const hidden =
      dialect === "mysql"
        ? HIDDEN_ROLLBACK.replace("rollback", "commit")
        : "delete from notes where text = 'b'; commit";
    const Refused = runs(hidden, dialect === "sqlite" ? "commit" : "begin");
    const expectTold = async (done) => {
      const errors = [done.cause, ...done.suppressedErrors.map(({ error }) => error)];
      expect([done.status, errors.map(told).join(), await notes()]).toEqual([
        "error",
        expect.stringContaining("may have been kept"),
        ["a"],
      ]);
    };

    test.each([false, true])("before a refused statement, optional: %s", async (optional) => {
      await expectTold(await Atomic.step(Refused, { optional }).call());
    });

    test("in the caller's transaction", async () => {
      let done;
      const call = async (db) => {
        done = await Atomic.step(Refused).call({}, { services: { db } });
        if (dialect === "sqlite") await query("begin", db);
      };
      await driver.within(world.db, call);
      await expectTold(done);
    });

    if (dialect !== "postgres") return;
    test.each([[[`${hidden}; begin`]], [["reset all", hidden]]])("%j", async (texts) => {
      await expectTold(await Atomic.step(runs(...texts)).call());
    });
  });
}
