import { ISOLATIONS, type Isolation, TransactionLost } from "../policies/open-transaction.js";
import { tellsOfConflict } from "./conflict.js";
import type { Query } from "./dialects.js";
import type { Driver, Work } from "./driver.js";
import { cannotCommit, endedEarly } from "./errors.js";
import { Guard } from "./guard.js";

/** Runs `work` in a transaction of its own, or in a savepoint of one that is open. */
export async function transact<Database extends object>(
  driver: Driver<Database>,
  service: Database,
  work: Work<Database>,
  { nested, isolation }: { nested: boolean; isolation?: Isolation | undefined },
): Promise<unknown> {
  if (isolation && !driver.dialect(service).level)
    throw unavailable(driver, isolation, "this database or driver has no isolation levels");
  if (nested) return inSavepoint(driver, service, work, isolation);

  const join = (database: Database): Promise<unknown> =>
    inSavepoint(driver, database, (inner) => guarded(driver, inner, work), isolation);
  const start = async (database: Database): Promise<unknown> => {
    if (driver.isTransaction(database)) return inTurn(database, () => join(database));
    const connection = await driver.soleConnection?.(database);
    if (!connection) return inTransaction(driver, database, work, isolation);
    return inTurn(connection, async () =>
      (await driver.dialect(database).isOpen(queryOn(driver, database)))
        ? join(database)
        : inTransaction(driver, database, work, isolation),
    );
  };
  return driver.hold ? driver.hold(service, start) : start(service);
}

const lastOn = new WeakMap<object, Promise<unknown>>();

/** Transactions that overlapped on one connection would commit and roll back each other's writes. */
function inTurn(connection: object, task: () => Promise<unknown>): Promise<unknown> {
  const mine = Promise.allSettled([lastOn.get(connection)]).then(task);
  lastOn.set(connection, mine);
  return mine;
}

let names = 0;

/** The transactions that were begun here and are open, with the level that each asked for. */
const begun = new WeakMap<object, { readonly isolation: Isolation | undefined }>();

function inTransaction<Database extends object>(
  driver: Driver<Database>,
  database: Database,
  work: Work<Database>,
  isolation: Isolation | undefined,
): Promise<unknown> {
  const dialect = driver.dialect(database);
  const name = `behest_${++names}`;
  const marked: Work<Database> = async (transaction) => {
    const query = queryOn(driver, transaction);
    await dialect.mark(query, name);
    const guard = new Guard(dialect);
    begun.set(transaction, { isolation });
    try {
      await guarded(driver, transaction, work, guard);
    } catch (error) {
      // What the guard stopped has left nothing behind. What got past it may have.
      const isWhole = guard.objection() || (await dialect.isMarked(query, name).catch(() => true));
      throw isWhole ? error : endedEarly();
    } finally {
      begun.delete(transaction);
    }
    if (!(await orCannotCommit(dialect.isMarked(query, name)))) throw endedEarly();
  };
  return driver.begin(database, marked, isolation);
}

async function guarded<Database extends object>(
  driver: Driver<Database>,
  transaction: Database,
  work: Work<Database>,
  guard = new Guard(driver.dialect(transaction)),
): Promise<void> {
  const stopWatching = await driver.watch(transaction, guard);
  try {
    await work(transaction);
  } finally {
    await guard.idle();
    stopWatching();
  }
  const objection = guard.objection();
  if (objection) throw objection;
}

async function inSavepoint<Database extends object>(
  driver: Driver<Database>,
  outer: Database,
  work: Work<Database>,
  isolation: Isolation | undefined,
): Promise<void> {
  if (isolation) await checkLevel(driver, outer, isolation);
  const inherit: Work<Database> = (inner) => {
    const origin = begun.get(outer);
    if (origin) begun.set(inner, origin);
    return work(inner);
  };
  const isTransaction = driver.isTransaction(outer);
  if (isTransaction && driver.nest) return inLibrarySavepoint(driver, outer, inherit);

  const query = queryOn(driver, outer);
  const name = `behest_${++names}`;
  await query(`SAVEPOINT ${name}`);
  try {
    await inherit((isTransaction && driver.copy?.(outer)) || outer);
    await orCannotCommit(query(`RELEASE SAVEPOINT ${name}`));
  } catch (error) {
    try {
      await query(`ROLLBACK TO SAVEPOINT ${name}`);
      await query(`RELEASE SAVEPOINT ${name}`);
    } catch (cause) {
      throw lost(cause, error);
    }
    throw error;
  }
}

/** A library that has savepoints keeps its own account of them, so it must be the one to make them. */
async function inLibrarySavepoint<Database extends object>(
  driver: Driver<Database>,
  outer: Database,
  work: Work<Database>,
): Promise<void> {
  let working: Promise<unknown> | undefined;
  try {
    await driver.nest?.(outer, (inner) => {
      // After a swallowed error RELEASE would fail, and not every library rolls back then.
      working = work(inner).then(() => orCannotCommit(driver.query(inner, "SELECT 1")));
      return working;
    });
  } catch (error) {
    if (!working) throw error;
    const [result] = await Promise.allSettled([working]);
    const reason: unknown = result.status === "rejected" ? result.reason : undefined;
    throw error === reason ? error : lost(error, reason);
  }
}

/** The database says only that the savepoint is gone. The work's error may say why. */
function lost(said: unknown, fromWork: unknown): TransactionLost {
  return new TransactionLost(tellsOfConflict(fromWork) ? fromWork : said);
}

/** An open transaction's level cannot be changed, so it must be strong enough already. */
async function checkLevel<Database extends object>(
  driver: Driver<Database>,
  transaction: Database,
  wanted: Isolation,
): Promise<void> {
  const dialect = driver.dialect(transaction);
  const origin = begun.get(transaction);
  if (!origin && dialect.name === "mysql") {
    const why = "the caller's transaction is open, and MySQL does not tell the level of one";
    throw unavailable(driver, wanted, why);
  }
  const level = origin?.isolation ?? (await dialect.level?.(queryOn(driver, transaction)));
  if (ISOLATIONS.indexOf(level as Isolation) < ISOLATIONS.indexOf(wanted))
    throw unavailable(driver, wanted, `the open transaction is "${level}"`);
}

function unavailable(driver: { adapter: string }, isolation: Isolation, why: string): Error {
  return new Error(`${driver.adapter}: isolation "${isolation}" cannot be had: ${why}`);
}

async function orCannotCommit<Value>(check: PromiseLike<Value>): Promise<Value> {
  try {
    return await check;
  } catch (cause) {
    throw cannotCommit(cause);
  }
}

function queryOn<Database extends object>(driver: Driver<Database>, database: Database): Query {
  return async (sql) => driver.query(database, sql);
}
