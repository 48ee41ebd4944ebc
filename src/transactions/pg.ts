import type { Isolation, TransactionAdapter } from "../policies/open-transaction.js";
import { adapterFor, type ServiceKey } from "./adapter.js";
import { postgres } from "./dialects.js";
import { survivingErrors, type Work } from "./driver.js";
import { cannotCommit } from "./errors.js";
import { watchClient } from "./guard.js";

interface Client {
  /** PGlite 0.3 gives no `command`, and a stub may give nothing. */
  query(sql: string): Promise<{ command?: string } | undefined>;
}

interface Pool extends Client {
  readonly totalCount: number;
  readonly options?: { readonly max?: number };
  connect(): Promise<Client & { release(destroy: boolean): void }>;
}

/** For node-postgres. The service is a `Pool`, or a `Client` or PGlite, whose transactions take turns. */
export function pgTransaction(key: ServiceKey): TransactionAdapter {
  const expects = "a pg Pool or Client";
  return adapterFor<Client>(key, {
    adapter: "pgTransaction",
    expects,
    method: "query",
    objectTo(database) {
      const foreign = Object.entries(FOREIGN).find(([method]) => method in database);
      return foreign && `must be ${expects}, but it looks like ${foreign[1]}`;
    },
    dialect: () => postgres,
    query: (database, sql) => database.query(sql),
    isTransaction: () => false,
    soleConnection: (database) => (isPool(database) ? undefined : database),
    hold: (database, work) =>
      isPool(database) && database.options?.max === 1 ? borrow(database, work) : work(database),
    begin: (database, work, isolation) =>
      isPool(database)
        ? borrow(database, (client) => begin(client, work, isolation))
        : survivingErrors(database, () => begin(database, work, isolation)),
    watch: watchClient,
    sharing: (client) =>
      borrowed.has(client) ? undefined : (screen) => watchClient(client, screen),
  });
}

/** These have `query()` too, and would run each statement on any connection of their pool. */
const FOREIGN = {
  getConnection: "a MySQL pool",
  beginTransaction: "a MySQL connection",
  getQueryInterface: "Sequelize",
  createQueryRunner: "a TypeORM data source",
};

function isPool(database: Client): database is Pool {
  return "totalCount" in database;
}

/** Clients that could not roll back, and so must not be used again. */
const broken = new WeakSet<Client>();
/** Clients that a pool has lent, and so lends to nobody else. */
const borrowed = new WeakSet<Client>();

async function borrow(pool: Pool, work: Work<Client>): Promise<unknown> {
  const client = await pool.connect();
  borrowed.add(client);
  const release = (): void => {
    borrowed.delete(client);
    client.release(broken.has(client));
  };
  return survivingErrors(client, () => work(client)).finally(release);
}

async function begin(client: Client, work: Work<Client>, isolation?: Isolation): Promise<void> {
  try {
    await client.query(isolation ? `BEGIN ISOLATION LEVEL ${isolation}` : "BEGIN");
    await work(client);
    if ((await client.query("COMMIT"))?.command === "ROLLBACK") cannotCommit();
  } catch (error) {
    await client.query("ROLLBACK").catch(() => broken.add(client));
    throw error;
  }
}
