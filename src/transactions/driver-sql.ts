import { type Dialect, hasAutocommit, mysql } from "./dialects.js";
import type { Driver } from "./driver.js";
import { isAlreadyOpen } from "./errors.js";
import { Occupied, type Sql, type Statements } from "./sql.js";
import { inTurn } from "./transactor.js";

/** What a new transaction on each database must wait for. */
export const workAhead = new WeakMap<object, Promise<unknown>>();

/** Plain statements on any library's database or transaction. */
export class DriverSql<Database extends object> implements Sql {
  readonly #dialect: Dialect;

  constructor(
    private readonly driver: Driver<Database>,
    private readonly database: Database,
  ) {
    this.#dialect = driver.dialect(database);
  }

  get dialect(): Dialect["name"] {
    return this.#dialect.name;
  }

  readonly run = async (sql: string): Promise<unknown> => this.driver.query(this.database, sql);

  /** Drivers give `{ rows }`, the rows, or on MySQL `[rows, fields]`. A row is an object or a list. */
  async select(sql: string): Promise<string[][]> {
    const result = await (this.driver.select ?? this.driver.query)(this.database, sql);
    const given = ((result as { rows?: unknown }).rows ?? result) as object[];
    const rows: object[] = this.#dialect === mysql && Array.isArray(given[0]) ? given[0] : given;
    return rows.map((row) => Object.values(row).map(String));
  }

  isInTransaction(): Promise<boolean> {
    return this.#alone(async () => false).catch((error) =>
      error instanceof Occupied ? true : Promise.reject(error),
    );
  }

  apart<Value>(work: (statements: Statements) => Promise<Value>): Promise<Value> {
    return this.#alone(async (sql, isShared) => {
      // A bare statement is safest where others may send a BEGIN at any time. But MySQL can be set
      // to leave one uncommitted, or to let it read what is.
      if (this.#dialect !== mysql || (isShared && (await hasAutocommit(sql.run)))) return work(sql);
      let value: Value | undefined;
      const inside = async (transaction: Database): Promise<void> => {
        value = await work(new DriverSql(this.driver, transaction));
      };
      await this.driver.begin(sql.database, inside, "read committed");
      return value as Value;
    });
  }

  ahead(work: (statements: Statements) => Promise<void>): Promise<void> {
    const { database } = this;
    const working = this.apart(work);
    const all = Promise.allSettled([workAhead.get(database), working]).then(() => {
      if (workAhead.get(database) === all) workAhead.delete(database);
    });
    workAhead.set(database, all);
    return working;
  }

  /** Runs `work` when no transaction is open on the service. */
  async #alone<Value>(
    work: (sql: DriverSql<Database>, isShared: boolean) => Promise<Value>,
  ): Promise<Value> {
    const { driver, database } = this;
    if (driver.isTransaction(database)) throw new Occupied();
    const onHeld = async (held: Database): Promise<Value> => {
      const sql = new DriverSql(driver, held);
      const connection = await driver.soleConnection?.(held);
      if (!connection) return work(sql, false);
      return inTurn(connection, async () => {
        if (await sql.#isOpen()) throw new Occupied();
        return work(sql, true);
      });
    };
    return (driver.hold?.(database, onHeld) ?? onHeld(database)) as Promise<Value>;
  }

  async #isOpen(): Promise<boolean> {
    if (this.#dialect.isOpen) return this.#dialect.isOpen(this.run);
    try {
      await this.run("BEGIN");
    } catch (error) {
      if (isAlreadyOpen(error)) return true;
      throw error;
    }
    // Other requests' writes may have come between.
    await this.run("COMMIT");
    return false;
  }
}
