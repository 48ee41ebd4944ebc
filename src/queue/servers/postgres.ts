import type { ConnectionOptions, PostgresConnection } from "bullmq";
import type { Pool, PoolConfig } from "pg";
import { describe } from "../../outcome/exception.js";
import { addressOf, type Driver, type DriverSettings, queryOf } from "./driver.js";
import { type BullModule, loadBullMQ } from "./peers.js";
import { backendOn, sharedConnection, withPrefix } from "./postgres-backend.js";
import { prepareStatements } from "./postgres-prepared.js";
import { isolated, locked } from "./postgres-transactions.js";

/** How long the connection for locks is kept for the next one. */
const LOCKS_LINGER = 1000;

export function postgresDriver(given: object, { name, prefix, timeout }: DriverSettings): Driver {
  if (typeof (given as { query?: unknown }).query === "function") {
    throw new TypeError(
      'createQueue: option "connection.postgres" must be the options for a pool, and not a pool. A PGlite goes in "connection.pglite"',
    );
  }
  const bullmq = loadBullMQ("pg");
  const config = { connectionTimeoutMillis: timeout, ...withOptionsApart(given) };
  const { connectionString, host = "localhost", port = 5432 } = config;

  return {
    bullmq,
    address: connectionString ? addressOf(connectionString) : `postgres://${host}:${port}`,
    name: withPrefix(name, prefix),
    open() {
      // The timeout drops a connection that has gone silent, which would keep its place for good.
      const shared = sharedConnection(bullmq, { query_timeout: timeout, ...config });
      prepareStatements(shared.pool as Pool);
      // A lock has a connection apart, since the task that holds it may need all of the pool.
      const locks = new bullmq.PostgresConnection({
        query_timeout: timeout,
        ...config,
        max: 1,
        min: 0,
        idleTimeoutMillis: LOCKS_LINGER,
      } as never);
      return {
        backend: backendOn(bullmq, shared, isolated(bullmq, shared, timeout)),
        optionsFor: () => ({ connection: {} as ConnectionOptions }),
        async prepare() {
          if (await isBehind(bullmq, shared)) await migrate(bullmq, config, timeout);
        },
        alone: (key, task) => locked(locks, `behest:${name}:${key}`, timeout, task),
        async close() {
          await Promise.all([shared.end(), locks.close()]);
        },
      };
    },
  };
}

/** `options` in a URL would replace those by which BullMQ finds its schema. */
function withOptionsApart(config: PoolConfig): PoolConfig {
  const { connectionString = "" } = config;
  const query = queryOf(connectionString);
  const options = query.get("options");
  if (options === null) return config;
  query.delete("options");
  return { ...config, options, connectionString: connectionString.replace(/\?.*/, `?${query}`) };
}

/** It only reads, so it needs no rights to change the schema, and no lock that a backup holds. */
async function isBehind(
  bullmq: BullModule,
  { pool, schema }: PostgresConnection,
): Promise<boolean> {
  try {
    return (await bullmq.assertSchemaCompatibility(pool, schema)) < bullmq.LATEST_SCHEMA_VERSION;
  } catch (error) {
    if (error instanceof bullmq.SchemaMigrationRequiredError) return true;
    throw error;
  }
}

/** A migration may take as long as it needs, but the server ends one that only waits for a lock. */
async function migrate(bullmq: BullModule, config: PoolConfig, timeout: number): Promise<void> {
  const connection = new bullmq.PostgresConnection(config as never);
  try {
    const client = await connection.pool.connect();
    // A connection that breaks also rejects its query.
    client.on("error", () => undefined);
    try {
      await client.query("SELECT set_config('lock_timeout', $1, false)", [`${timeout}`]);
      await bullmq.runMigrations(client, connection.schema);
    } finally {
      client.release(true);
    }
  } catch (cause) {
    const why = describe(cause).message;
    throw new Error(`BullMQ's tables are missing or behind, and migrating them failed: ${why}`, {
      cause,
    });
  } finally {
    await connection.close();
  }
}
