import pg from "pg";
import { ENGINES } from "./engines.js";
import { transferQueue } from "./transfer.js";

const [engine, name, url, ledgerUrl] = process.argv.slice(2);

if (engine === "transfers") {
  const db = new pg.Pool({ connectionString: ledgerUrl });
  const queue = transferQueue(name, url);
  // Random kills may well hit one job five times, which is no fault of the job's.
  queue.work({ services: { db }, concurrency: 10, lockDuration: 2000, maxCrashes: 100 });
  process.once("SIGTERM", () => queue.close({ handOver: true }).then(() => process.exit()));
  db.once("connect", () => process.send("ready"));
} else ENGINES[engine](name, url).work();

process.once("disconnect", () => process.exit());
