import type { ConnectionOptions } from "bullmq";
import type { Driver, DriverSettings } from "./driver.js";
import { Line } from "./line.js";
import { type BullModule, loadBullMQ } from "./peers.js";
import { checkIdle, type PGlite, Pool, queryOn } from "./pglite-pool.js";
import { backendOn, sharedConnection, withPrefix } from "./postgres-backend.js";

/** What the queues on one PGlite share. */
interface Database {
  readonly pool: Pool;
  /** No other process can reach a PGlite, so a lock is a place in this line. */
  readonly locks: Line;
  started?: Promise<void> | undefined;
}

const databases = new WeakMap<PGlite, Database>();

/** BullMQ's back end for PostgreSQL, on a PGlite. */
export function pgliteDriver(given: object, { name, prefix }: DriverSettings): Driver {
  const bullmq = loadBullMQ();
  const pglite = given as PGlite;
  const database = databases.get(pglite) ?? { pool: new Pool(pglite), locks: new Line() };
  databases.set(pglite, database);

  return {
    bullmq,
    address: "its PGlite",
    name: withPrefix(name, prefix),
    start() {
      database.started ??= takeOver(bullmq, pglite).catch((error) => {
        database.started = undefined;
        throw error;
      });
      return database.started;
    },
    open() {
      const shared = sharedConnection(bullmq, database.pool);
      // BullMQ never answers a request on a closed connection, and its task would keep the lock.
      const closed = new Promise<void>((resolve) => shared.once("close", resolve));
      return {
        backend: backendOn(bullmq, shared),
        optionsFor: () => ({ connection: {} as ConnectionOptions }),
        async prepare() {},
        alone: (_, task) =>
          new Promise((resolve, reject) => {
            void database.locks.join(() => Promise.race([task().then(resolve, reject), closed]));
          }),
        async close() {
          await shared.end();
          await database.pool.end();
        },
      };
    },
  };
}

/**
 * A job that is running when its PGlite is opened has lost its process. This lets a worker's first
 * search for such jobs find it, with no wait for its lock to run out.
 */
const EXPIRE_LOCKS = `
  UPDATE job SET locked_until_ms = 0, stalled_marked = true WHERE state = 'active';
  DELETE FROM meta WHERE field = 'stalled-check'`;

/** Makes a PGlite the queues' own. It is done once, before any of them makes a request. */
async function takeOver(bullmq: BullModule, pglite: PGlite): Promise<void> {
  await pglite.waitReady;
  checkIdle(pglite);
  // BullMQ needs the search path, and its schema there would hide these.
  const { rows } = await queryOn(pglite)("SELECT * FROM pg_tables WHERE schemaname = 'public'");
  if (rows[0]) {
    const table = JSON.stringify(rows[0].tablename);
    throw new Error(`it has the table ${table}: give the queue a PGlite of its own`);
  }
  await bullmq.runMigrations({ query: queryOn(pglite) } as never);
  await pglite.exec(`SET search_path TO ${bullmq.DEFAULT_SCHEMA}; ${EXPIRE_LOCKS}`);
}
