import type { TransactionAdapter } from "../policies/open-transaction.js";
import { adapterFor, checkCanCommit, type ServiceKey } from "./adapter.js";

interface Knex {
  transaction(work: (transaction: Knex) => Promise<void>): Promise<void>;
  raw(sql: string): PromiseLike<unknown>;
}

/** For Knex, whose nested transactions are savepoints. */
export function knexTransaction(key: ServiceKey): TransactionAdapter {
  return adapterFor<Knex>(key, {
    adapter: "knexTransaction",
    expects: "a Knex instance",
    method: "raw",
    async transact(database, work) {
      let working: Promise<void> | undefined;
      await database.transaction((transaction) => {
        working = work(transaction).then(() => checkCanCommit(() => transaction.raw("SELECT 1")));
        return working;
      });
      // Knex resolves as soon as someone calls `rollback()`, whatever the work goes on to do.
      await working;
    },
  });
}
