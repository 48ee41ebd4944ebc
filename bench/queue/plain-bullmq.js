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
