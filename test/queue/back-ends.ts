import { AsyncLocalStorage } from "node:async_hooks";
import { randomUUID } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createQueue } from "behest/queue";
import { afterAll, aroundEach, beforeAll, describe, vi } from "vitest";
import { Pool } from "../../src/queue/servers/pglite-pool.js";
import { History } from "../../src/queue/stored/history.js";
import { lineOf } from "../../src/queue/stored/log.js";
import { forkerOf } from "../support/bundles.js";
import { startPGlite } from "../support/pglite.js";
import { startPostgres } from "../support/postgres.js";
import { hasProgram } from "../support/programs.js";
import { startRedis } from "../support/redis.js";
import { commands, readDiary } from "./commands.js";

/** The copy that the library loads. */
export const bullmq = createRequire(import.meta.url)("bullmq");

export const HAS_REDIS = hasProgram("redis-server");

export const until = (condition) => vi.waitUntil(condition, { timeout: 60_000, interval: 40 });

/** The lines of the log of a job whose first worker saved these records. */
export const logOf = (outline, records) => [
  lineOf({ is: "turn", turn: 1, outline, stalls: 0 }),
  ...records.map((record, index) =>
    lineOf({ is: "record", turn: 1, index, steps: 0, advanced: true }, record),
  ),
];

const cleanUps = new AsyncLocalStorage();

/** As `onTestFinished`, which cannot tell concurrent tests apart. */
export const afterwards = (task) => cleanUps.getStore().unshift(task);

export function closedAfterwards(client) {
  afterwards(() => client.close());
  return client;
}

/** Lets the tests of a suite call `afterwards`. */
export function withCleanUps() {
  aroundEach(async (run) => {
    const tasks = [];
    await cleanUps.run(tasks, run);
    for (const task of tasks) await task();
  });
}

async function servePGlite() {
  const pglite = await startPGlite();
  // Using a queue makes the tables, which BullMQ's own clients need too.
  const queue = createQueue({ name: "first", connection: { pglite }, commands: [] });
  await queue.job("none").finally(() => queue.close());
  return { pglite, stop: () => pglite.close() };
}

/**
 * Runs a suite on each back end, or on the one that BACK_END names. `open()` gives a test a queue of
 * its own. With `pglite` that is one of them, where workers can only be in this process.
 */
export function onEachBackEnd(suite, { pglite = false } = {}) {
  let forkWorker;
  beforeAll(async () => {
    forkWorker = await forkerOf("test/queue/worker.ts");
  });

  const starters = {
    PostgreSQL: startPostgres,
    ...(HAS_REDIS && { Redis: startRedis }),
    ...(pglite && { PGlite: servePGlite }),
  };
  const { BACK_END } = process.env;
  describe.each(BACK_END ? [BACK_END] : Object.keys(starters))("on %s", (backEnd) => {
    let server;
    beforeAll(async () => {
      server = await { PGlite: servePGlite, ...starters }[backEnd]();
    });
    afterAll(() => server.stop());
    withCleanUps();
    suite((options) => open(server, forkWorker, options), backEnd);
  });
}

function open(server, forkWorker, options = {}) {
  const { url, pglite } = server;
  const address = pglite ? { connection: { pglite } } : { url };
  const name = randomUUID();
  const folder = mkdtempSync(join(tmpdir(), "behest-"));
  afterwards(() => rmSync(folder, { recursive: true, force: true }));
  const diary = join(folder, "diary");
  const release = () => writeFileSync(`${diary}.go`, "");
  const errors = [];

  const onError = (error) => errors.push(error.message);
  const connect = (others = {}) => {
    const queue = createQueue({ name, ...address, commands, onError, ...options, ...others });
    afterwards(() => release() ?? queue.close());
    return queue;
  };
  const rawBackEnd = (others = {}) => {
    if (url?.startsWith("redis")) return [{ connection: { url }, ...others }];
    const connection = pglite ? new Pool(pglite) : { connectionString: url, migrate: true, max: 2 };
    return [{ connection, ...others }, bullmq.createPostgresBackend];
  };
  const raw = (others = { skipMetasUpdate: true }) =>
    closedAfterwards(new bullmq.Queue(name, ...rawBackEnd(others)));
  let reader;
  const log = async (id) => {
    reader ??= raw();
    return (await reader.getJobLogs(`job-${id}`)).logs;
  };

  let over = false;
  const workers = [];
  afterwards(() => {
    over = true;
    for (const worker of workers) worker.kill("SIGKILL");
  });
  const startWorker = (settings = {}) => {
    if (pglite) throw new Error("No other process can reach a PGlite");
    const worker = forkWorker({ name, url, lockDuration: 2000, ...settings });
    workers.push(worker.on("message", (message) => errors.push(message)));
    return worker;
  };
  const keepWorker = (settings) =>
    startWorker(settings).once("exit", () => over || keepWorker(settings));

  return {
    server,
    name,
    queue: connect(),
    connect,
    /** What the queues and workers have reported. */
    errors,
    diary,
    entries: () => readDiary(diary),
    events: () =>
      readDiary(diary)
        .map((entry) => entry.event)
        .join(" "),
    /** Lets a step that is held go on. */
    release,
    startWorker,
    /** Starts a worker, and another whenever it dies. */
    keepWorker,
    /** The same queue, as BullMQ shows it. */
    raw,
    rawWorker: (handler) => closedAfterwards(new bullmq.Worker(name, handler, ...rawBackEnd())),
    rawEvents: (others) => closedAfterwards(new bullmq.QueueEvents(name, ...rawBackEnd(others))),
    /** A job's log, and the records in it that count. */
    log,
    records: async (id) => new History(await log(id)).records,
  };
}
