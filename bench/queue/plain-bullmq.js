import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { createRequire } from "node:module";

const bullmq = createRequire(import.meta.url)("bullmq");

function backEnd(url, options) {
  return url.startsWith("redis")
    ? [{ ...options, connection: { url } }]
    : [
        { ...options, connection: { connectionString: url, migrate: true } },
        bullmq.createPostgresBackend,
      ];
}

/** It keeps as few events as behest does. A connection that is closing may see its server stop. */
export const plainQueue = (name, url) =>
  new bullmq.Queue(name, ...backEnd(url, { streams: { events: { maxLen: 100 } } })).on(
    "error",
    () => {},
  );

export const plainWorker = (name, url, handler, options) =>
  new bullmq.Worker(name, handler, ...backEnd(url, options));

const DAY = 24 * 3600 * 1000;

/**
 * Copies a delayed job until there are `count`, in bulk: `enqueue` would take minutes. Gives the id of
 * the last copy.
 */
export async function copyDelayed(plain, count, { withLogs = false } = {}) {
  const [{ id, name, data, opts }] = await plain.getJobs("delayed", 0, 0);
  const log = (await plain.getJobLogs(id)).logs.join("\n");
  let added = [];
  for (let have = await plain.getDelayedCount(); have < count; have += 1000) {
    const copies = Array.from({ length: Math.min(1000, count - have) }, (_, at) => ({
      name,
      data: { ...data, cmdId: randomUUID() },
      opts: { ...opts, jobId: `${opts.jobId}-${have + at}`, delay: DAY + have + at },
    }));
    added = await plain.addBulk(copies);
    if (withLogs) await Promise.all(added.map((job) => plain.addJobLog(job.id, log)));
  }
  assert.equal(await plain.getDelayedCount(), count);
  return added.at(-1)?.id;
}
