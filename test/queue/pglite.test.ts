import { randomUUID } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { PGlite } from "@electric-sql/pglite";
import { createQueue } from "behest/queue";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { command } from "../support/commands.js";
import { startPGlite } from "../support/pglite.js";
import { exec } from "../support/programs.js";
import { afterwards, closedAfterwards, until, withCleanUps } from "./back-ends.js";
import { Echo, readDiary } from "./commands.js";

withCleanUps();

test.each([
  ["./data", "got a string"],
  [{ dataDir: "./data" }, "got an object"],
  [Promise.resolve(), "got a Promise"],
  [PGlite, "got a function"],
  [null, "got null"],
])("what is no PGlite is a TypeError (%#)", (pglite, got) => {
  const create = () => createQueue({ name: "q", connection: { pglite }, commands: [] });
  const expected = 'createQueue: option "connection.pglite" must be a PGlite, such as new PGlite()';
  expect(create).toThrow(new TypeError(`${expected}, ${got}`));
});

test.concurrent.each(["@electric-sql/pglite", "pglite03"])(
  "on a data directory of %s, a job whose process was killed in a step goes on at once",
  async (module) => {
    const parent = mkdtempSync(join(tmpdir(), "behest-"));
    afterwards(() => rmSync(parent, { recursive: true }));
    const diary = join(parent, "diary");
    const given = { module, folder: join(parent, "data"), context: { diary, die: { B: 1 } } };
    // Optimising PGlite's WebAssembly would take longer than this program runs.
    const args = [
      "--liftoff-only",
      "--import=tsx",
      "test/queue/pglite-process.ts",
      JSON.stringify(given),
    ];
    const live = () => exec("node", args, { timeout: 240_000 });

    expect(await live()).toEqual({ code: null, stdout: "", stderr: "" });
    expect(await live()).toEqual({ code: 0, stdout: "success open\n", stderr: "" });
    expect(readDiary(diary).map(({ event }) => event)).toEqual(["A", "B", "B", "C"]);
  },
);

describe("on one PGlite", () => {
  let pglite;
  beforeAll(async () => {
    pglite = await startPGlite();
  });
  afterAll(() => pglite?.closed === false && pglite.close());
  const open = (options) => {
    const given = { name: randomUUID(), connection: { pglite }, commands: [Echo], ...options };
    return closedAfterwards(createQueue(given));
  };
  const resultOf = async (job) => (await (await job).outcome()).result;

  test("the application's tables are refused, and not hidden", async () => {
    const queue = open();
    await pglite.exec("create table orders (id int)");
    await expect(queue.enqueue(Echo)).rejects.toThrow('it has the table "orders": give the queue');
    await pglite.exec("drop table orders");
  });

  test("queues keep apart by name and by prefix, and outlast each other", async () => {
    const queues = [{ name: "a" }, { name: "b" }, { name: "a", prefix: "p" }].map(open);
    for (const queue of queues) queue.work();
    const jobs = queues.map((queue, value) => queue.enqueue(Echo, { value }, { id: "same" }));
    expect(await Promise.all(jobs.map(resultOf))).toEqual([0, 1, 2]);

    await queues[0].close();
    expect(await resultOf(queues[1].enqueue(Echo, { value: 3 }))).toBe(3);
    expect(await resultOf(open({ name: "a" }).job("same"))).toBe(0);
  });

  test("a queue that joins later leaves a running job to its worker", async () => {
    let runs = 0;
    let isHeld = true;
    const Held = command("Held", async () => {
      runs++;
      await until(() => !isHeld);
    });
    const options = { name: "held", commands: [Held] };
    const [first, second] = [open(options), open(options)];
    first.work();
    const job = await first.enqueue(Held);
    await until(() => runs === 1);
    second.work();
    const other = await second.enqueue(Held);
    await until(() => runs >= 2);
    isHeld = false;
    await Promise.all([job.outcome(), other.outcome()]);
    expect(runs).toBe(2);
  });

  test("queues that set one schedule together leave it one run", async () => {
    const queues = [1, 2, 3].map(() => open({ name: "timed" }));
    await Promise.all(
      queues.map((queue, at) => queue.schedule("x", Echo, {}, { cron: `0 6 1 ${at + 1} *` })),
    );
    expect(await queues[0].jobs({ state: "delayed" })).toHaveLength(1);
    expect(await queues[1].unschedule("x")).toBe(true);
    expect(await queues[2].jobs({ state: "delayed" })).toEqual([]);
  });

  test("a busy queue lets the event loop turn", async () => {
    const queue = open();
    await queue.enqueue(Echo);
    let hasTurned = false;
    setImmediate(() => {
      hasTurned = true;
    });
    await queue.job("none");
    expect(hasTurned).toBe(true);
  });

  test("nothing is written inside another's transaction, which could roll it back", async () => {
    const queue = open({ connectTimeout: 1000 });
    await queue.enqueue(Echo);
    await pglite.exec("begin");
    afterwards(() => pglite.exec("rollback"));
    await expect(queue.enqueue(Echo)).rejects.toThrow("something else has a transaction open");
  });

  test("a PGlite that was closed too soon is named as the cause", async () => {
    const queue = open({ connectTimeout: 300 });
    await pglite.close();
    await expect(queue.enqueue(Echo)).rejects.toThrow("PGlite is closed");
  });
});
