import type { TransactionAdapter } from "../policies/open-transaction.js";
import {
  adapterFor,
  cannotCommit,
  inSavepoint,
  type ServiceKey,
  survivingErrors,
} from "./adapter.js";

interface Client {
  query(sql: string): Promise<{ command: string }>;
}

interface Pool extends Client {
  readonly totalCount: number;
  connect(): Promise<Client & { release(destroy: boolean): void }>;
}

type Work = (client: Client) => Promise<unknown>;

/** For node-postgres. The service is a `Pool`, or a `Client`, whose transactions take turns. */
export function pgTransaction(key: ServiceKey): TransactionAdapter {
  return adapterFor<Client | Pool>(key, {
    adapter: "pgTransaction",
    expects: "a pg Pool or Client",
    method: "query",
    transact(database, work, nested) {
      if (nested)
        return inSavepoint(
          (sql) => database.query(sql),
          () => work(database),
        );
      return "totalCount" in database ? onPool(database, work) : onClient(database, work);
    },
  });
}

async function onPool(pool: Pool, work: Work): Promise<void> {
  const client = await pool.connect();
  let broken = false;
  try {
    await inTransaction(client, work, () => {
      broken = true;
    });
  } finally {
    client.release(broken);
  }
}

const lastOnClient = new WeakMap<Client, Promise<unknown>>();

function onClient(client: Client, work: Work): Promise<void> {
  const mine = Promise.allSettled([lastOnClient.get(client)]).then(() =>
    inTransaction(client, work),
  );
  lastOnClient.set(client, mine);
  return mine;
}

function inTransaction(
  client: Client,
  work: Work,
  onBroken = (): void => undefined,
): Promise<void> {
  return survivingErrors(client, async () => {
    try {
      await client.query("BEGIN");
      await work(client);
      if ((await client.query("COMMIT")).command === "ROLLBACK") throw cannotCommit();
    } catch (error) {
      await client.query("ROLLBACK").catch(onBroken);
      throw error;
    }
  });
}
