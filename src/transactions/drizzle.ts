import type { TransactionAdapter } from "../policies/open-transaction.js";
import { adapterFor, checkCanCommit, type ServiceKey, survivingErrors } from "./adapter.js";

interface Drizzle {
  /** On SQLite drivers. */
  readonly resultKind?: "sync" | "async";
  readonly session?: { readonly client?: unknown };
  transaction(work: (transaction: Drizzle) => Promise<void>): Promise<void>;
  /** SQLite drivers have none, and need no check: a failed statement leaves their transaction sound. */
  execute?(sql: string): PromiseLike<unknown>;
}

/** For Drizzle on an asynchronous driver. Its nested transactions are savepoints. */
export function drizzleTransaction(key: ServiceKey): TransactionAdapter {
  return adapterFor<Drizzle>(key, {
    adapter: "drizzleTransaction",
    expects: "a Drizzle database",
    method: "transaction",
    async transact(database, work, nested) {
      if (database.resultKind === "sync") {
        throw new TypeError(
          `drizzleTransaction: services.${key} is on a synchronous driver, such as better-sqlite3, ` +
            "which would commit at the first await. Use an asynchronous driver, such as libsql",
        );
      }
      await database.transaction((transaction) =>
        survivingErrors(nested ? undefined : transaction.session?.client, async () => {
          await work(transaction);
          await checkCanCommit(async () => transaction.execute?.("SELECT 1"));
        }),
      );
    },
  });
}
