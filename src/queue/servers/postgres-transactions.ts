import type { PostgresConnection } from "bullmq";
import type { PoolClient } from "pg";
import type { BullModule } from "./peers.js";

/** PostgreSQL's code for a row that another transaction has changed meanwhile. */
const CHANGED = "40001";

/** The lock lasts for a transaction, so it works through PgBouncer, and a frozen holder loses it. */
export async function locked<Value>(
  connection: PostgresConnection,
  name: string,
  timeout: number,
  task: () => Promise<Value>,
): Promise<Value> {
  let done: { value: Value } | undefined;
  await inTransaction(connection, "", timeout, async (client) => {
    await client.query("SELECT pg_advisory_xact_lock(hashtextextended($1, 0))", [name]);
    done = { value: await task() };
  }).catch((error) => {
    // Nothing was written in it, so a failed commit has only let go of the lock.
    if (!done) throw error;
  });
  return (done as { value: Value }).value;
}

/** The same connection, but a statement starts again if a row changes between its read and its write. */
export function isolated(
  bullmq: BullModule,
  connection: PostgresConnection,
  timeout: number,
): PostgresConnection {
  const query = (text: string, values: unknown[]): Promise<unknown> =>
    inTransaction(connection, "ISOLATION LEVEL REPEATABLE READ", timeout, (client) =>
      client.query(text, values),
    ).catch((error) => (error?.code === CHANGED ? query(text, values) : Promise.reject(error)));

  class Isolated extends bullmq.PostgresConnection {
    override waitUntilReady(): Promise<void> {
      return connection.waitUntilReady();
    }
  }
  const ignore = (): void => undefined;
  return new Isolated({ query, connect: ignore, end: ignore, on: ignore } as never);
}

async function inTransaction<Value>(
  { pool }: PostgresConnection,
  mode: string,
  timeout: number,
  task: (client: PoolClient) => Promise<Value>,
): Promise<Value> {
  const client = (await pool.connect()) as unknown as PoolClient;
  const ignore = (): void => undefined;
  client.on("error", ignore);
  try {
    await client.query(`BEGIN ${mode}; SET LOCAL idle_in_transaction_session_timeout = ${timeout}`);
    const value = await task(client);
    await client.query("COMMIT");
    client.removeListener("error", ignore).release();
    return value;
  } catch (error) {
    // Closing the connection rolls back, even if it has gone silent.
    client.release(true);
    throw error;
  }
}
