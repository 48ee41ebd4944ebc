import type { TransactionAdapter } from "../policies/open-transaction.js";
import { adapterFor, type ServiceKey } from "./adapter.js";
import { type Dialect, dialectThatWrites, mysql, other, sqlite } from "./dialects.js";
import { survivingErrors, type Work } from "./driver.js";
import { type Guard, intercept, type Screen, textOf, watchClient } from "./guard.js";

interface Drizzle {
  /** On SQLite drivers. */
  readonly resultKind?: "sync" | "async";
  readonly dialect?: { escapeName(name: string): string; escapeParam(index: number): string };
  readonly session?: { readonly client?: Client };
  /** On transactions. */
  readonly rollback?: unknown;
  transaction(work: Work<Drizzle>, options?: object): Promise<unknown>;
  /** SQLite drivers have `run` and `all` in its place. */
  execute?(sql: string): PromiseLike<unknown>;
  run?(sql: string): PromiseLike<unknown>;
  all?(sql: string): PromiseLike<unknown>;
}

/** What tells the clients of Drizzle's drivers apart. */
interface Client {
  readonly query?: unknown;
  readonly transaction?: unknown;
  /** On a pool of `pg`. */
  readonly totalCount?: number;
  readonly options?: { readonly max?: number };
  /** On a pool of mysql2. */
  readonly getConnection?: unknown;
  readonly pool?: { readonly config?: { readonly connectionLimit?: number } };
}

/** For Drizzle on an asynchronous driver. The service is a database, or a transaction of the caller's. */
export function drizzleTransaction(key: ServiceKey): TransactionAdapter {
  return adapterFor<Drizzle>(key, {
    adapter: "drizzleTransaction",
    expects: "a Drizzle database",
    method: "transaction",
    objectTo: (database) =>
      database.resultKind === "sync"
        ? "is on a synchronous driver, such as better-sqlite3, which would commit at the first " +
          "await. Use an asynchronous driver, such as libsql"
        : undefined,
    dialect: dialectOf,
    query: async (database, sql) => (database.execute ?? database.run)?.call(database, sql),
    select: async (database, sql) => (database.execute ?? database.all)?.call(database, sql),
    isTransaction: (database) => typeof database.rollback === "function",
    soleConnection,
    begin: (database, work, isolationLevel) =>
      database.transaction(
        (transaction) => survivingErrors(transaction.session?.client, () => work(transaction)),
        isolationLevel && { isolationLevel },
      ),
    nest,
    watch,
    sharing,
  });
}

/** A pool holds others back itself, and so does PGlite, whose own transactions Drizzle uses. */
function sharing({ session }: Drizzle): ((screen: Screen) => () => void) | undefined {
  const client = session?.client;
  if (!client || client.transaction || client.getConnection || "totalCount" in client) return;
  if (client.query) return (screen) => watchClient(client, screen);
  // Under sqlite-proxy, each statement that is prepared holds the function that sends it.
  return (screen) =>
    intercept(session, {
      prepareQuery(prepare, args) {
        const prepared = prepare(...args) as object;
        intercept(prepared, {
          client: (send, sent) => screen.pass(textOf(sent[0]), () => send(...sent)),
        });
        return prepared;
      },
    });
}

/** The guards of the sessions that are watched. */
const guards = new WeakMap<object, Guard | undefined>();

function watch({ session = {} }: Drizzle, guard: Guard): () => void {
  if (session.client?.query) return watchClient(session.client, guard);
  const outer = guards.get(session);
  guards.set(session, guard);
  const restore = intercept(session, {
    prepareQuery(prepare, args) {
      guard.check(textOf(args[0]));
      return prepare(...args);
    },
  });
  return () => {
    restore();
    guards.set(session, outer);
  };
}

/** On postgres.js a savepoint has a session of its own, which must be watched as well. */
function nest(outer: Drizzle, work: Work<Drizzle>): Promise<unknown> {
  return outer.transaction((inner) => {
    const guard = outer.session && inner.session !== outer.session && guards.get(outer.session);
    const stopWatching = guard ? watch(inner, guard) : undefined;
    return work(inner).finally(stopWatching);
  });
}

function dialectOf({ resultKind, dialect, session }: Drizzle): Dialect {
  if (resultKind) return sqlite;
  const found = dialect && dialectThatWrites(dialect.escapeName("a") + dialect.escapeParam(0));
  // MySQL's drivers over HTTP drop an isolation level without a word.
  return !found || (found === mysql && !session?.client?.query) ? other : found;
}

function soleConnection({ resultKind, session }: Drizzle): object | undefined {
  const client = session?.client;
  if (!client) return undefined;
  if (client.totalCount !== undefined) return client.options?.max === 1 ? client : undefined;
  if (client.getConnection) return client.pool?.config?.connectionLimit === 1 ? client : undefined;
  // A SQLite client that has transactions of its own, as libsql has, opens a connection for each.
  return (resultKind ? !client.transaction : client.query) ? client : undefined;
}
