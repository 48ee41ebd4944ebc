import { configure } from "behest";
import { knexTransaction, pgTransaction } from "behest/transactions";
import { newDb } from "pg-mem";
import { expect, test } from "vitest";
import { atomic } from "./world.js";

test.each([
  ["pg", pgTransaction, "query", (adapters) => new (adapters.createPg().Pool)()],
  ["Knex", knexTransaction, "raw", (adapters) => adapters.createKnex()],
])("pg-mem commits under %s", async (_, adapter, method, open) => {
  const memory = newDb();
  memory.public.none("create table notes (text text)");
  const db = open(memory.adapters);
  configure({ services: { db }, transaction: adapter("db") });
  await atomic(({ services }) =>
    services.db[method]("insert into notes values ('a')"),
  ).callOrThrow();
  await db.destroy?.();
  expect(memory.public.many("select text from notes")).toEqual([{ text: "a" }]);
});

const KNOWN = ["BEGIN", "insert", "COMMIT", "ROLLBACK"];

test.each([
  ["always gives a row", () => ({ rows: [{ id: 1 }] })],
  ["gives a row that ends in an empty text", () => ({ rows: [{ id: 1, note: "" }] })],
  ["says yes to everything", () => ({ rows: [{ paid: "yes" }] })],
  ["gives no row", () => ({ rows: [] })],
  ["gives nothing", () => undefined],
  ["knows only its own statements", (text) => (KNOWN.includes(text) ? {} : JSON.parse(text))],
  ["is frozen", () => ({ rows: [] }), Object.freeze],
])("a stub that %s commits and rolls back", async (_, answer, finish = (stub) => stub) => {
  const sent = [];
  const db = finish({ query: async (text) => sent.push(text) && answer(text) });
  configure({ services: { db }, transaction: pgTransaction("db") });
  const Writes = atomic(async (self) => {
    await self.services.db.query("insert");
    if (self.input.fails) self.fail();
  });
  const outcomes = [await Writes.call({}), await Writes.call({ fails: true })];
  expect(outcomes.map((each) => [each.status, each.suppressedErrors])).toEqual([
    ["success", []],
    ["failure", []],
  ]);
  expect(sent.filter((text) => KNOWN.includes(text)).join(" ")).toBe(
    "BEGIN insert COMMIT BEGIN insert ROLLBACK",
  );
});
