import type { TransactionAdapter } from "../policies/open-transaction.js";
import { adapterFor, checkCanCommit, inSavepoint, type ServiceKey } from "./adapter.js";

interface Kysely {
  readonly isTransaction: boolean;
  transaction(): { execute(work: (transaction: Kysely) => Promise<void>): Promise<void> };
  executeQuery(query: object): Promise<unknown>;
}

/** For Kysely. It refuses a nested `transaction()`, so savepoints are made in SQL. */
export function kyselyTransaction(key: ServiceKey): TransactionAdapter {
  return adapterFor<Kysely>(key, {
    adapter: "kyselyTransaction",
    expects: "a Kysely instance",
    method: "executeQuery",
    transact(database, work) {
      if (database.isTransaction)
        return inSavepoint(
          (sql) => raw(database, sql),
          () => work(database),
        );
      return database.transaction().execute(async (transaction) => {
        await work(transaction);
        await checkCanCommit(() => raw(transaction, "SELECT 1"));
      });
    },
  });
}

/** Builds what `CompiledQuery.raw` would, since the driver is not imported. */
function raw(database: Kysely, sql: string): Promise<unknown> {
  const query = { kind: "RawNode", sqlFragments: [sql], parameters: [] };
  return database.executeQuery({ sql, parameters: [], query, queryId: { queryId: sql } });
}
