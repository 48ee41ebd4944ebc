import type { Isolation, TransactionAdapter } from "../policies/open-transaction.js";
import { adapterFor, type ServiceKey } from "./adapter.js";
import { dialectNamed } from "./dialects.js";
import type { Work } from "./driver.js";
import { type Guard, textOf } from "./guard.js";

interface Prisma {
  readonly _activeProvider?: string;
  $queryRawUnsafe(sql: string): PromiseLike<unknown>;
  $transaction(work: Work<Prisma>, options: object): Promise<unknown>;
  /** A transaction has none. */
  $extends?(extension: object): Prisma;
}

interface Watcher {
  guard?: Guard | undefined;
}

interface Operation {
  readonly model?: string;
  readonly args: unknown;
  query(args: unknown): PromiseLike<unknown>;
}

const LEVELS: Record<Isolation, string> = {
  "read committed": "ReadCommitted",
  "repeatable read": "RepeatableRead",
  serializable: "Serializable",
};

/** For Prisma 7. The service is a `PrismaClient`, or a transaction of the caller's. */
export function prismaTransaction(
  key: ServiceKey,
  options: {
    /** Milliseconds that a transaction may last. Default: the client's, which is 5,000 unless set. */
    timeout?: number | undefined;
    /** Milliseconds to wait for a connection. Default: the client's, which is 2,000 unless set. */
    maxWait?: number | undefined;
  } = {},
): TransactionAdapter {
  const { timeout, maxWait } = options;
  for (const [name, value] of Object.entries({ timeout, maxWait })) {
    // Past 2 ** 31 a timer fires at once.
    if (value !== undefined && !(typeof value === "number" && value > 0 && value < 2 ** 31)) {
      throw new TypeError(
        `prismaTransaction: ${name} must be milliseconds, above 0 and below 2 ** 31, got ${String(value)}`,
      );
    }
  }
  const watchers = new WeakMap<Prisma, Watcher>();

  return adapterFor<Prisma>(key, {
    adapter: "prismaTransaction",
    expects: "a PrismaClient",
    method: "$queryRawUnsafe",
    dialect: (database) => dialectNamed(database._activeProvider),
    query: (database, sql) => database.$queryRawUnsafe(sql),
    isTransaction: (database) => !database.$extends,
    begin(database, work, isolation) {
      // Only an extension sees what other extensions send. A transaction that has begun takes none.
      const watcher: Watcher = {};
      const $allOperations = ({ model, args, query }: Operation): unknown => {
        const sql = model ? "" : textOf(Array.isArray(args) ? args[0] : args);
        return watcher.guard ? watcher.guard.pass(sql, () => query(args)) : query(args);
      };
      return (database.$extends?.({ query: { $allOperations } }) ?? database).$transaction(
        (transaction) => {
          watchers.set(transaction, watcher);
          return work(transaction);
        },
        { timeout, maxWait, isolationLevel: isolation && LEVELS[isolation] },
      );
    },
    // Savepoints are made in SQL, because Prisma's own hide a rollback that failed.
    copy(transaction) {
      const watcher: Watcher = {};
      const copy = watched(transaction, watcher);
      watchers.set(copy, watcher);
      return copy;
    },
    watch(transaction, guard) {
      const watcher = watchers.get(transaction) ?? {};
      watcher.guard = guard;
      return () => {
        watcher.guard = undefined;
      };
    },
  });
}

/** For a caller's transaction: a view of it, or of a model, whose operations pass the guard. */
function watched<Target extends object>(target: Target, watcher: Watcher): Target {
  return new Proxy(target, {
    get(_, key) {
      const value: unknown = Reflect.get(target, key);
      const { guard } = watcher;
      if (!guard || typeof key !== "string" || key.startsWith("_")) return value;
      if (typeof value === "object" && value !== null) return watched(value, watcher);
      if (typeof value !== "function") return value;
      return (...args: unknown[]) => {
        const [first] = args;
        const sql = key.includes("Raw") ? textOf(Array.isArray(first) ? first[0] : first) : "";
        return whenAwaited(value.apply(target, args), sql, guard);
      };
    },
  });
}

/** Prisma sends an operation only when it is awaited. Until then it may be narrowed to a relation. */
function whenAwaited(result: unknown, sql: string, guard: Guard): unknown {
  const operation = result as Promise<unknown> | undefined;
  if (operation?.[Symbol.toStringTag] !== "PrismaPromise") return result;
  let sent: Promise<unknown> | undefined;
  return new Proxy(operation, {
    get(_, key) {
      if (key === "then" || key === "catch" || key === "finally") {
        return (...args: unknown[]) => {
          sent ??= guard.pass(sql, () => operation);
          return Reflect.apply(sent[key], sent, args);
        };
      }
      const value: unknown = Reflect.get(operation, key);
      return typeof value === "function"
        ? (...args: unknown[]) => whenAwaited(value.apply(operation, args), sql, guard)
        : value;
    },
  });
}
