import type { Isolation, TransactionAdapter } from "../policies/open-transaction.js";
import { adapterFor, type ServiceKey } from "./adapter.js";
import { type Dialect, dialectThatWrites, sqlite } from "./dialects.js";
import type { Work } from "./driver.js";
import { intercept, textOf } from "./guard.js";

interface Connection {
  executeQuery(query: object): Promise<unknown>;
}

interface Kysely extends Connection {
  readonly isTransaction: boolean;
  transaction(): Builder;
  withPlugin(plugin: object): Kysely;
  getExecutor(): {
    compileQuery(node: object, queryId: object): { sql: string };
    provideConnection<Value>(use: (connection: Connection) => Promise<Value>): Promise<Value>;
  };
}

interface Builder {
  setIsolationLevel(isolation: Isolation): Builder;
  execute(work: Work<Kysely>): Promise<unknown>;
}

/** For Kysely. The service is a `Kysely`, or a `Transaction` of the caller's. */
export function kyselyTransaction(key: ServiceKey): TransactionAdapter {
  return adapterFor<Kysely>(key, {
    adapter: "kyselyTransaction",
    expects: "a Kysely instance",
    method: "executeQuery",
    dialect: dialectOf,
    query: raw,
    isTransaction: (database) => database.isTransaction,
    soleConnection,
    async begin(database, work, isolation) {
      // Kysely 0.27 answers a refused BEGIN with ROLLBACK, which would end the caller's transaction.
      if (isBound.get(database) && dialectOf(database) === sqlite)
        await database
          .getExecutor()
          .provideConnection((held) => raw(held, "BEGIN").then(() => raw(held, "ROLLBACK")));
      const builder = database.transaction();
      return (isolation ? builder.setIsolationLevel(isolation) : builder).execute(work);
    },
    copy: (transaction) => transaction.withPlugin(NO_CHANGE),
    async watch(transaction, guard) {
      const connection = await transaction.getExecutor().provideConnection(async (it) => it);
      return intercept(connection, {
        executeQuery: (send, args) => guard.pass(textOf(args[0]), () => send(...args)),
      });
    },
  });
}

const SAMPLE = {
  kind: "RawNode",
  sqlFragments: ["", "", ""],
  parameters: [
    { kind: "IdentifierNode", name: "a" },
    { kind: "ValueNode", value: 1 },
  ],
};

function dialectOf(database: Kysely): Dialect {
  return dialectThatWrites(database.getExecutor().compileQuery(SAMPLE, { queryId: "sample" }).sql);
}

const NO_CHANGE = {
  transformQuery: ({ node }: { node: unknown }) => node,
  transformResult: async ({ result }: { result: unknown }) => result,
};

/** Builds what `CompiledQuery.raw` would, since the driver is not imported. */
function raw(database: Connection, sql: string): Promise<unknown> {
  const query = { kind: "RawNode", sqlFragments: [sql], parameters: [] };
  return database.executeQuery({ sql, parameters: [], query, queryId: { queryId: sql } });
}

const isBound = new WeakMap<Kysely, boolean>();

/** One from `db.connection()` shows itself only by having its connection at once. A pool never has. */
async function soleConnection(database: Kysely): Promise<object | undefined> {
  if (!isBound.has(database)) {
    let given = false;
    const giving = database.getExecutor().provideConnection(async (connection) => {
      given = true;
      return connection;
    });
    isBound.set(database, given);
    await giving;
  }
  return isBound.get(database) ? database : undefined;
}
