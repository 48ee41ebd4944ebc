import pg from "pg";
import { ENGINES } from "./engines.js";
import { transferQueue } from "./transfer.js";

const [engine, name, url, ledgerUrl] = process.argv.slice(2);

if (engine === "transfers") {
  const db = new pg.Pool({ connectionString: ledgerUrl });
  transferQueue(name, url).work({ services: { db }, concurrency: 10, lockDuration: 1000 });
} else ENGINES[engine](name, url).work();

process.once("disconnect", () => process.exit());
