import type { Services } from "../context/services.js";
import type { TransactionAdapter } from "../policies/open-transaction.js";

/** The name of a service, once `Services` has been augmented; until then, any string. */
export type ServiceKey = [keyof Services] extends [never] ? string : keyof Services & string;

export interface Driver<Database> {
  /** For error messages. */
  readonly adapter: string;
  readonly expects: string;
  /** A method that the right kind of service has. */
  readonly method: keyof Database & string;
  transact(
    database: Database,
    work: (transaction: unknown) => Promise<unknown>,
    nested: boolean,
  ): Promise<unknown>;
}

/** An adapter that puts the driver's transaction in the place of the service at `key`. */
export function adapterFor<Database>(key: string, driver: Driver<Database>): TransactionAdapter {
  if (typeof key !== "string") {
    throw new TypeError(
      `${driver.adapter}: expected the key of a service, such as "db", got ${typeof key}`,
    );
  }
  return async (services, work, { nested }) => {
    const database = Reflect.get(services, key) as Database | undefined;
    if (typeof database?.[driver.method] !== "function") {
      const got = database === undefined ? "it is not set" : `it has no ${driver.method}()`;
      throw new TypeError(
        `${driver.adapter}: services.${key} must be ${driver.expects}, but ${got}`,
      );
    }
    return driver.transact(database, (transaction) => work({ [key]: transaction }), nested);
  };
}

/**
 * After an SQL error that the user's code swallowed, PostgreSQL answers COMMIT with a rollback,
 * and drivers report success. Any other statement fails, so one is tried before the commit.
 */
export async function checkCanCommit(probe: () => PromiseLike<unknown>): Promise<void> {
  try {
    await probe();
  } catch (cause) {
    throw cannotCommit(cause);
  }
}

export function cannotCommit(cause?: unknown): Error {
  const why = "a statement in it failed, it was ended by hand, or its connection was lost";
  return new Error(`The transaction cannot commit: ${why}`, cause === undefined ? {} : { cause });
}

let savepoints = 0;

/** For drivers with no nested transactions of their own. */
export async function inSavepoint(
  query: (sql: string) => Promise<unknown>,
  work: () => Promise<unknown>,
): Promise<void> {
  const name = `behest_${++savepoints}`;
  await query(`SAVEPOINT ${name}`);
  try {
    await work();
    await checkCanCommit(() => query(`RELEASE SAVEPOINT ${name}`));
  } catch (error) {
    // If this fails too, the connection is gone, and the first error says why.
    await query(`ROLLBACK TO SAVEPOINT ${name}`)
      .then(() => query(`RELEASE SAVEPOINT ${name}`))
      .catch(() => undefined);
    throw error;
  }
}

/** A `pg` client that loses its connection emits `error`, which ends the process if nobody listens. */
export async function survivingErrors<Value>(
  client: unknown,
  task: () => Promise<Value>,
): Promise<Value> {
  const emitter = client as
    | Partial<Record<"on" | "off", (event: string, listener: () => void) => void>>
    | undefined;
  // The same error also rejects the query in hand, or the next one.
  const ignore = (): void => undefined;
  emitter?.on?.("error", ignore);
  try {
    return await task();
  } finally {
    emitter?.off?.("error", ignore);
  }
}
