import pg from "pg";
import { transferQueue } from "./transfer.js";

const [url, ledgerUrl] = process.argv.slice(2);

const db = new pg.Pool({ connectionString: ledgerUrl });
const queue = transferQueue("transfers", url);
// Random kills may well hit one job five times, which is no fault of the job's.
queue.work({ services: { db }, concurrency: 10, lockDuration: 2000, maxCrashes: 100 });
db.once("connect", () => process.send("ready"));

process.once("SIGTERM", () => queue.close({ handOver: true }).then(() => process.exit()));
process.once("disconnect", () => process.exit());
