import { configuredScope } from "../../command/configuration.js";
import { layer } from "../../context/services.js";
import { describe } from "../../outcome/exception.js";
import type { TransactionAdapter } from "../../policies/open-transaction.js";
import { causesOf } from "../../transactions/errors.js";
import { Occupied, type Sql, sqlOfferedBy } from "../../transactions/sql.js";
import { type Names, Rows } from "./rows.js";

/** The commit table, as one process reaches it. */
export class CommitTable {
  #exists = false;

  constructor(
    private readonly names: Names,
    /** How long a transaction waits for the table to be made, in milliseconds. */
    private readonly patience: number,
  ) {}

  /** Throws if the configured adapter is one that could never reach it. */
  checkAdapter(): void {
    const { transaction } = configuredScope().settings;
    if (transaction) this.#sqlOfferedBy(transaction);
  }

  /** The configured database, or that among the services which are laid over the configured. */
  database(services?: object): Sql {
    const scope = configuredScope();
    const all = services ? layer(scope.services, services) : (scope.services ?? {});
    return this.databaseIn(all, scope.settings.transaction);
  }

  databaseIn(services: object, adapter: TransactionAdapter | undefined): Sql {
    const sql = this.#sqlOfferedBy(adapter)(services);
    if (sql.dialect !== "other") return sql;
    throw this.#unusable(
      "PostgreSQL, MySQL or SQLite, and this database or driver is none of them",
    );
  }

  /**
   * Makes it ahead of need, if the database is known by now: on a single connection that cannot be
   * done once a transaction is open. What goes wrong is told when the table is used.
   */
  async prepare(services?: object): Promise<void> {
    try {
      await this.#make(this.database(services));
    } catch {}
  }

  /** Works on it outside any transaction. It rejects with `Occupied` if the service is in one. */
  async apart<Value>(sql: Sql, work: (rows: Rows) => Promise<Value>): Promise<Value> {
    await this.#make(sql);
    return this.#explaining(sql.apart((statements) => work(new Rows(statements, this.names))));
  }

  /** Works on it in the open transaction of `sql`. `outside` is where to make it, if it is missing. */
  async inside(sql: Sql, outside: () => Sql, work: (rows: Rows) => Promise<void>): Promise<void> {
    const rows = new Rows(sql, this.names);
    if (!this.#exists && !(await this.#explaining(rows.hasTable()))) {
      const isMade = await within(
        this.patience,
        this.#make(outside()).then(() => true, ifOccupied),
      );
      if (!isMade) {
        throw new Error(
          `${this.#name} is missing, and there is no connection outside this transaction on which ` +
            "to make it: make it in a migration, or call createQueue after configure",
        );
      }
    }
    this.#exists = true;
    await this.#explaining(work(rows));
  }

  /** It looks first, so that a table from a migration needs no right to make one. */
  async #make(sql: Sql): Promise<void> {
    if (this.#exists) return;
    const made = sql.ahead(async (statements) => {
      const rows = new Rows(statements, this.names);
      if (await rows.hasTable()) return;
      await rows.makeTable().catch(async (error) => {
        // PostgreSQL refuses all but one of those that make it at the same moment.
        if (!(await rows.hasTable())) throw error;
      });
    });
    await this.#explaining(made, "is missing or out of reach, and cannot be made");
    this.#exists = true;
  }

  async #explaining<Value>(work: Promise<Value>, what = "cannot be used"): Promise<Value> {
    try {
      return await work;
    } catch (cause) {
      if (cause instanceof Occupied) throw cause;
      this.#exists = false;
      // Libraries put the statement first in their messages, and that may hold a job's context.
      const { message } = describe(causesOf(cause).findLast((each) => each.message) ?? cause);
      throw new Error(`${this.#name} ${what}: ${message.replace(/^[A-Z]+ .*? - /s, "")}`, {
        cause,
      });
    }
  }

  #sqlOfferedBy(adapter: TransactionAdapter | undefined): (services: object) => Sql {
    if (!adapter) throw this.#unusable("an adapter: set one with configure({ transaction })");
    const sqlIn = sqlOfferedBy(adapter);
    if (sqlIn) return sqlIn;
    throw this.#unusable("an adapter from behest/transactions: it cannot run SQL through another");
  }

  #unusable(need: string): TypeError {
    return new TypeError(`${this.#name} needs ${need}`);
  }

  get #name(): string {
    return `The commitTable "${this.names.commitTable}"`;
  }
}

/** For a `catch`: gives `false` for a service that is in a transaction. */
export function ifOccupied(error: unknown): false {
  if (error instanceof Occupied) return false;
  throw error;
}

/** Gives `undefined` if it takes longer, as it will when the caller holds the only connection. */
export function within<Value>(limit: number, work: Promise<Value>): Promise<Value | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(undefined), limit);
    work.then(resolve, reject).then(() => clearTimeout(timer));
  });
}
