import type { TransactionAdapter } from "../policies/open-transaction.js";
import { adapterFor, type ServiceKey } from "./adapter.js";
import { dialectNamed, mysql, postgres } from "./dialects.js";
import type { Work } from "./driver.js";
import { intercept, textOf, watchClient } from "./guard.js";

interface Knex {
  readonly isTransaction?: boolean;
  readonly client: {
    readonly dialect: string;
    readonly pool?: { readonly max: number };
    acquireConnection(): Promise<object>;
    releaseConnection(connection: object): unknown;
  };
  transaction(work: Work<Knex>, options?: object): Promise<unknown>;
  isCompleted?(): boolean;
  raw(sql: string): PromiseLike<unknown>;
  on(event: "query", listener: (query: unknown) => void): unknown;
  on(event: "query-error", listener: (error: unknown, query: { sql?: string }) => void): unknown;
  removeListener(event: "query", listener: (query: unknown) => void): unknown;
}

/** For Knex. The service is a Knex instance, or a transaction of the caller's. */
export function knexTransaction(key: ServiceKey): TransactionAdapter {
  return adapterFor<Knex>(key, {
    adapter: "knexTransaction",
    expects: "a Knex instance",
    method: "raw",
    dialect: ({ client }) => dialectNamed(client.dialect),
    query: (database, sql) => database.raw(sql),
    isTransaction: (database) => database.isTransaction === true,
    soleConnection: ({ client: { pool } }) => (pool?.max === 1 ? pool : undefined),
    // Knex calls the work even when its BEGIN has failed.
    begin: (database, work, isolationLevel) =>
      database.transaction(async (it) => it.isCompleted?.() || work(it), { isolationLevel }),
    nest,
    run,
    async watch(transaction, guard) {
      const dialect = dialectNamed(transaction.client.dialect);
      if (dialect !== postgres && dialect !== mysql) {
        const check = (query: unknown): void => guard.check(textOf(query));
        transaction.on("query", check);
        return () => transaction.removeListener("query", check);
      }
      const connection = await transaction.client.acquireConnection();
      await transaction.client.releaseConnection(connection);
      return watchClient(connection, guard);
    },
  });
}

/** On MySQL, Knex answers a savepoint that is gone with a warning, and goes on as if it were not. */
async function nest(outer: Knex, work: Work<Knex>): Promise<void> {
  let hidden: unknown;
  const [result] = await Promise.allSettled([
    outer.transaction((inner) => {
      inner.on("query-error", (error, { sql = "" }) => {
        if (/^(ROLLBACK TO|RELEASE) SAVEPOINT/.test(sql)) hidden = error;
      });
      return work(inner);
    }),
  ]);
  if (hidden) throw hidden;
  if (result.status === "rejected") throw result.reason;
}

/** Ended by hand, a transaction would give up its connection while the work goes on. */
async function run(transaction: Knex, work: Work<Knex>): Promise<void> {
  let called: Error | undefined;
  const note =
    (method: string) =>
    async (_: unknown, [cause]: unknown[]) => {
      const message = `The transaction cannot commit: ${method}() was called on it by hand`;
      called ??= new Error(message, cause instanceof Error ? { cause } : {});
    };
  const restore = intercept(transaction, { commit: note("commit"), rollback: note("rollback") });
  await work(transaction).finally(restore);
  if (called) throw called;
}
