import { ISOLATIONS, type Isolation, TransactionLost } from "../policies/open-transaction.js";
import { tellsOfConflict } from "./conflict.js";
import type { Dialect, Query } from "./dialects.js";
import type { Driver, Work } from "./driver.js";
import { cannotCommit, endedEarly, isAlreadyOpen, isSavepointGone, leaveOut } from "./errors.js";
import { Gate } from "./gate.js";
import { Guard } from "./guard.js";

const lastOn = new WeakMap<object, Promise<unknown>>();
/** The transactions that were begun here and are open, with the level that each asked for. */
const begun = new WeakMap<object, { readonly isolation: Isolation | undefined }>();
let names = 0;

/** Opens one transaction or savepoint, by the rules that all drivers share. */
export class Transactor<Database extends object> {
  /** Sends the connection's statements to its gate, if it has one, until what it gives is called. */
  #divert: (() => () => void) | undefined;

  constructor(
    private readonly driver: Driver<Database>,
    private readonly dialect: Dialect,
    private readonly isolation: Isolation | undefined,
  ) {
    if (isolation && !dialect.level)
      this.#refuse("this database or driver has no isolation levels");
  }

  /** Runs `work` in a transaction of its own, or in a savepoint of the caller's. */
  async start(database: Database, work: Work<Database>): Promise<unknown> {
    const join = (): Promise<unknown> => this.#join(database, work);
    if (this.driver.isTransaction(database)) return inTurn(database, join);
    const connection = await this.driver.soleConnection?.(database);
    if (!connection) return this.#begin(database, work);
    const alone = async (): Promise<unknown> => {
      if (await this.dialect.isOpen?.(this.#queryOn(database)).catch(leaveOut)) return join();
      return this.#begin(database, work).catch((error) =>
        isAlreadyOpen(error) ? join() : Promise.reject(error),
      );
    };
    return inTurn(connection, () => this.#behindGate(database, alone));
  }

  /** Runs `work` in a savepoint. */
  async nest(outer: Database, work: Work<Database>): Promise<void> {
    if (this.isolation) await this.#checkLevel(outer, this.isolation);
    const inherit: Work<Database> = (inner) => {
      const origin = begun.get(outer);
      if (origin) begun.set(inner, origin);
      return work(inner);
    };
    const isTransaction = this.driver.isTransaction(outer);
    if (isTransaction && this.driver.nest) return this.#nestInLibrary(outer, inherit);

    const query = this.#queryOn(outer);
    const name = `behest_${++names}`;
    await query(`SAVEPOINT ${name}`);
    try {
      await inherit((isTransaction && this.driver.copy?.(outer)) || outer);
      await query(`RELEASE SAVEPOINT ${name}`).catch(cannotCommit);
    } catch (error) {
      await query(`ROLLBACK TO SAVEPOINT ${name}`)
        .then(() => query(`RELEASE SAVEPOINT ${name}`))
        .catch((said) => Promise.reject(lost(said, error)));
      throw error;
    }
  }

  #behindGate(database: Database, transaction: () => Promise<unknown>): Promise<unknown> {
    const share = this.driver.sharing?.(database);
    const gate = share && Gate.make();
    if (!gate) return transaction();
    this.#divert = () => share(gate);
    const stopDiverting = this.#divert();
    return gate.around(() => transaction().finally(stopDiverting));
  }

  #begin(database: Database, work: Work<Database>): Promise<unknown> {
    const { driver, dialect, isolation } = this;
    const name = `behest_${++names}`;
    const guard = new Guard(dialect);
    let ended: Error | undefined;
    const marked: Work<Database> = async (transaction) => {
      const query = this.#queryOn(transaction);
      const isMarked = await dialect.mark(query, name).then(() => true, leaveOut);
      begun.set(transaction, { isolation });
      const [worked] = await Promise.allSettled([this.#guard(transaction, work, guard)]);
      begun.delete(transaction);
      if (isMarked && !guard.isRolledBack) {
        const whole = dialect.isWhole(query, name, guard.mayHaveRestarted);
        if (!(await whole.catch((cause) => worked.status === "rejected" || cannotCommit(cause))))
          ended = endedEarly();
      }
      if (worked.status === "rejected") throw worked.reason;
      if (ended) throw ended;
    };
    // If it has ended, the library's ROLLBACK may fail too, with an error that says less.
    return driver.begin(database, marked, isolation).catch((said) => Promise.reject(ended ?? said));
  }

  #join(database: Database, work: Work<Database>): Promise<void> {
    const guard = new Guard(this.dialect);
    return this.nest(database, (inner) => this.#guard(inner, work, guard)).catch((error) => {
      throw isSavepointGone(error) && !guard.isRolledBack ? endedEarly() : error;
    });
  }

  async #guard(transaction: Database, work: Work<Database>, guard: Guard): Promise<void> {
    const stopWatching = await this.driver.watch(transaction, guard);
    // The gate comes first, so that the guard does not take another request's BEGIN for this one's.
    const stopDiverting = this.#divert?.();
    await work(transaction).finally(() => guard.idle().then(stopDiverting).then(stopWatching));
    guard.throwIfStopped();
  }

  /** A library that has savepoints keeps its own account of them, so it must be the one to make them. */
  async #nestInLibrary(outer: Database, work: Work<Database>): Promise<void> {
    let working: Promise<unknown> | undefined;
    try {
      await this.driver.nest?.(outer, (inner) => {
        // After a swallowed error RELEASE would fail, and not every library rolls back then.
        working = work(inner).then(() => this.#queryOn(inner)("SELECT 1").catch(cannotCommit));
        return working;
      });
    } catch (error) {
      if (!working) throw error;
      const [result] = await Promise.allSettled([working]);
      const reason: unknown = result.status === "rejected" ? result.reason : undefined;
      throw error === reason ? error : lost(error, reason);
    }
  }

  /** An open transaction's level cannot be changed, so it must be strong enough already. */
  async #checkLevel(transaction: Database, wanted: Isolation): Promise<void> {
    const origin = begun.get(transaction);
    if (!origin && this.dialect.name === "mysql")
      this.#refuse("the caller's transaction is open, and MySQL does not tell the level of one");
    const level = origin?.isolation ?? (await this.dialect.level?.(this.#queryOn(transaction)));
    if (ISOLATIONS.indexOf(level as Isolation) < ISOLATIONS.indexOf(wanted))
      this.#refuse(`the open transaction is "${level}"`);
  }

  #refuse(why: string): never {
    throw new Error(`${this.driver.adapter}: isolation "${this.isolation}" cannot be had: ${why}`);
  }

  #queryOn(database: Database): Query {
    return async (sql) => this.driver.query(database, sql);
  }
}

/** Transactions that overlapped on one connection would commit and roll back each other's writes. */
export function inTurn<Value>(connection: object, task: () => Promise<Value>): Promise<Value> {
  const mine = Promise.allSettled([lastOn.get(connection)]).then(task);
  lastOn.set(connection, mine);
  return mine;
}

/** The database says only that the savepoint is gone. The work's error may say why. */
function lost(said: unknown, fromWork: unknown): TransactionLost {
  return new TransactionLost(tellsOfConflict(fromWork) ? fromWork : said);
}
