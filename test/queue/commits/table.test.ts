import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { Command, configure, Sequence } from "behest";
import { createQueue } from "behest/queue";
import { pgTransaction } from "behest/transactions";
import pg from "pg";
import { v7 } from "uuid";
import { beforeAll, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { freePort } from "../../../examples/queue/postgres.js";
import { Marks } from "../../../src/queue/commits/marks.js";
import { CommitTable } from "../../../src/queue/commits/table.js";
import { command, sleep, suppressed } from "../../support/commands.js";
import { startPostgres } from "../../support/postgres.js";
import { until } from "../back-ends.js";
import { Echo } from "./enqueuing.js";

let server;
let db;
beforeAll(async () => {
  server = await startPostgres();
  db = new pg.Pool({ connectionString: server.url }).on("error", () => {});
  return () => db.end().then(() => server.stop());
});
beforeEach(() => configure({ services: { db }, transaction: pgTransaction("db") }));

const atomic = (body, options = {}, methods = {}) =>
  command("Atomic", body, { transactional: true, ...options }, methods);

function open(options = {}) {
  const name = randomUUID();
  const errors = [];
  const onError = (error) => errors.push(error.message);
  const settings = {
    name,
    url: server.url,
    commands: [Echo],
    commitTable: name,
    onError,
    ...options,
  };
  const queue = createQueue(settings);
  onTestFinished(() => queue.close());
  const table = `"${settings.commitTable}"`;
  const kinds = async () =>
    (await db.query(`select kind from ${table} order by kind`)).rows.map(({ kind }) => kind);
  const enqueue = (self, more = {}) => queue.enqueue(Echo, { value: 1 }, { inside: self, ...more });
  const count = async (state = "waiting") => (await queue.jobs({ state })).length;
  return { settings, queue, errors, table, kinds, enqueue, count };
}

test.each(['a"; drop table b; --', "a.b.c", "", "a?", "x".repeat(64)])(
  "the name %j is refused",
  (name) => {
    expect(() => open({ commitTable: name })).toThrow('option "commitTable" must be a name');
  },
);

test("inside needs a table, and a command", async () => {
  const { enqueue } = open({ commitTable: undefined });
  expect((await command("Plain", enqueue).call()).reason).toContain("needs a commitTable");
  await expect(enqueue({})).rejects.toThrow('option "inside" must be a command');
});

test("a hand-written adapter is refused before any work", async () => {
  configure({ transaction: (_, work) => work({}) });
  const { queue, enqueue } = open();
  expect(() => queue.work()).toThrow("needs an adapter from behest/transactions");
  expect((await atomic(enqueue).call()).reason).toContain(
    "needs an adapter from behest/transactions",
  );
});

test("replicas that start together make one table, in its schema", async () => {
  await db.query("create schema books");
  const replicas = Array.from(
    { length: 6 },
    () => new CommitTable({ name: "a", commitTable: "books.order" }, 1000),
  );
  const found = replicas.map((table) => table.apart(table.database(), (rows) => rows.due(1)));
  expect(await Promise.all(found)).toEqual(Array(6).fill([]));
  expect((await db.query("select * from books.order")).rows).toEqual([]);
});

test("a table that only the open transaction could make is told of, and made after it", async () => {
  const client = new pg.Client(server.url);
  await client.connect();
  onTestFinished(() => client.end());
  configure({ services: undefined });
  const marks = new Marks(new CommitTable(open().settings, 200), "job-a", undefined);
  configure({ services: { db: client } });
  const Marking = atomic((self) => marks.mark(self.services, v7()));
  expect((await Marking.call()).reason).toContain("make it in a migration");
  await expect.poll(async () => (await Marking.call()).status).toBe("success");
});

test("a commit waits for an enqueue that nobody awaits, and a child's savepoint does not take it", async () => {
  const { enqueue, count } = open();
  const Fails = command("Fails", (self) => sleep(50).then(() => self.fail()));
  await atomic((self) => void enqueue(self)).callOrThrow();
  await atomic((self) => Promise.all([self.child(Fails), enqueue(self)])).callOrThrow();
  expect(await count()).toBe(2);
});

test("work that outlives its transaction cannot enqueue, but a closing hook can", async () => {
  const { enqueue, count } = open();
  const failed = await atomic((self) => self.fail()).call();
  await expect(enqueue(failed)).rejects.toThrow("the transaction of Atomic is over");

  const methods = {
    onInterrupted() {
      return enqueue(this);
    },
  };
  await atomic((it) => it.fail(), {}, methods).call();
  expect(await count()).toBe(1);
});

test("a job waits in the table while the queue is down, and keeps its delay", async () => {
  const down = open({ url: `postgres://127.0.0.1:${await freePort()}`, connectTimeout: 200 });
  await atomic((self) => down.enqueue(self, { id: "a", delay: 60_000 })).callOrThrow();
  expect([await down.kinds(), down.errors]).toEqual([
    ["enqueued"],
    [expect.stringContaining("for a worker")],
  ]);

  const { name, commitTable } = down.settings;
  expect(await open({ commitTable }).queue.job("a")).toBeUndefined();
  const job = await open({ name, commitTable }).queue.job("a");
  expect([(await job.status()).state, await down.kinds()]).toEqual(["delayed", []]);
});

test("rows go when they have served, and a mark stays while its job may go on", async () => {
  const Saves = atomic(() => {});
  class Done extends Sequence.step(Saves) {}
  const rollback = () => Promise.reject(new Error("Down"));
  class Stuck extends Sequence.step(command("Held", () => {}, {}, { rollback }))
    .step(Saves)
    .step(command("Fails", (self) => self.fail())) {}
  suppressed();
  const { queue, settings, table, kinds, errors } = open({ commands: [Done, Stuck, Echo] });
  await queue.enqueue(Echo, {}, { id: "parked", delay: 60_000 });
  const marksOf = (id) => new Marks(new CommitTable(settings, 1000), `job-${id}`, undefined);
  for (const id of ["parked", "removed"]) await marksOf(id).mark({ db }, v7());
  await marksOf("removed").settle(v7());

  queue.work();
  for (const type of [Stuck, Done]) await (await queue.enqueue(type)).outcome();
  const rowsAre = (expected) =>
    vi.waitFor(async () => expect(await kinds()).toEqual(expected), 20_000);
  await rowsAre(["barred", "committed", "committed", "committed"]);
  const pass = (days) => db.query(`update ${table} set due = due - ${days * 86_400_000}`);
  await pass(6);
  await rowsAre(["barred", "committed", "committed"]);
  await pass(1);
  await rowsAre(["committed", "committed"]);
  expect(errors).toEqual([]);
});

test("a worker that has slept past the life of a bar does not commit", async () => {
  const marks = new Marks(new CommitTable(open().settings, 1000), "job-a", undefined);
  const key = v7({ msecs: Date.now() - 2 * 86_400_000 });
  const done = await atomic((self) => marks.mark(self.services, key)).call();
  expect([done.status, await marks.settle(key)]).toEqual(["error", false]);
});

test("an id that another command's job has is refused before the commit", async () => {
  class Other extends Command {}
  const { queue, enqueue, kinds } = open({ commands: [Echo, Other] });
  await queue.enqueue(Other, {}, { id: "a" });
  const done = await atomic((self) => enqueue(self, { id: "a" })).call();
  expect([done.reason, await kinds()]).toEqual([expect.stringContaining("a job of Other has"), []]);
});

test("so is one that another command has been given in the same transaction", async () => {
  class Other extends Command {}
  const { queue, enqueue, kinds } = open({ commands: [Echo, Other] });
  const done = await atomic(async (self) => {
    await enqueue(self, { id: "a" });
    await enqueue(self, { id: "a" });
    await queue.enqueue(Other, {}, { id: "a", inside: self });
  }).call();
  expect([done.reason, await kinds()]).toEqual([expect.stringContaining("a job of Echo has"), []]);
});

test("rows that this release stored are read", async () => {
  await db.query(readFileSync(new URL("../stored/commit-table.sql", import.meta.url), "utf8"));
  const { queue, settings, kinds } = open({ name: "sample", commitTable: "behest_commits" });
  const keys = (
    await db.query("select id from behest_commits where kind <> 'enqueued' order by kind")
  ).rows;
  const marks = new Marks(new CommitTable(settings, 1000), "job-order-1", undefined);
  expect(await Promise.all(keys.map(({ id }) => marks.settle(id)))).toEqual([false, true]);
  queue.work();
  await until(async () => !(await kinds()).includes("enqueued"));
  expect((await (await queue.job("receipt-1")).outcome()).result).toBe("thanks");
});
