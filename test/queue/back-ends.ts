import { fork } from "node:child_process";
import { randomUUID } from "node:crypto";
import { rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { createQueue } from "behest/queue";
import { build } from "esbuild";
import { afterAll, beforeAll, describe, onTestFinished, vi } from "vitest";
import { startPostgres } from "../../examples/queue/postgres.js";
import { hasProgram, ROOT, scratch } from "../support/programs.js";
import { startRedis } from "../support/redis.js";
import { commands, readDiary } from "./commands.js";

/** The copy that the library loads. */
export const bullmq = createRequire(import.meta.url)("bullmq");

export const until = (condition) => vi.waitUntil(condition, { timeout: 60_000, interval: 20 });

/** Runs a suite on each back end. `open()` gives a test a queue of its own. */
export function onEachBackEnd(suite) {
  const program = join(ROOT, `node_modules/.cache/behest-worker-${randomUUID()}.mjs`);
  // Bundled, since workers are started by the dozen.
  beforeAll(async () => {
    const external = ["bullmq", "pg", "ioredis"];
    const entryPoints = [join(ROOT, "test/queue/worker.ts")];
    await build({
      entryPoints,
      outfile: program,
      bundle: true,
      platform: "node",
      format: "esm",
      keepNames: true,
      external,
    });
    return () => rmSync(program);
  });

  const starters = {
    PostgreSQL: startPostgres,
    ...(hasProgram("redis-server") && { Redis: startRedis }),
  };
  describe.each(Object.keys(starters))("on %s", (backEnd) => {
    let server;
    beforeAll(async () => {
      server = await starters[backEnd]();
    });
    afterAll(() => server.stop());
    suite((options) => open(server, program, options));
  });
}

function open(server, program, options = {}) {
  const { url } = server;
  const name = randomUUID();
  const diary = join(scratch(), "diary");
  const errors = [];

  const onError = (error) => errors.push(error.message);
  const connect = (others = {}) =>
    closedAfterwards(createQueue({ name, url, commands, onError, ...options, ...others }));
  const rawBackEnd = url.startsWith("redis")
    ? [{ connection: { url } }]
    : [{ connection: { connectionString: url, migrate: true } }, bullmq.createPostgresBackend];

  let over = false;
  const workers = [];
  onTestFinished(() => {
    over = true;
    for (const worker of workers) worker.kill("SIGKILL");
  });
  const startWorker = (settings = {}) => {
    const given = JSON.stringify({ name, url, lockDuration: 1000, ...settings });
    const worker = fork(program, [given], { execArgv: [] });
    workers.push(worker.on("message", (message) => errors.push(message)));
    return worker;
  };
  const keepWorker = (settings) =>
    startWorker(settings).once("exit", () => over || keepWorker(settings));

  return {
    server,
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
    release: () => writeFileSync(`${diary}.go`, ""),
    startWorker,
    /** Starts a worker, and another whenever it dies. */
    keepWorker,
    /** The same queue, as BullMQ shows it. */
    raw: () => closedAfterwards(new bullmq.Queue(name, ...rawBackEnd)),
    rawWorker: (handler) => closedAfterwards(new bullmq.Worker(name, handler, ...rawBackEnd)),
  };
}

function closedAfterwards(client) {
  onTestFinished(() => client.close());
  return client;
}
