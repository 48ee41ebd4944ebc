import type { TransactionAdapter } from "../policies/open-transaction.js";
import type { Dialect } from "./dialects.js";

// The seam by which the queue reaches its commit table, through a built-in adapter.

export interface Statements {
  readonly dialect: Dialect["name"];
  run(sql: string): Promise<unknown>;
  /** Each row's columns, as text. */
  select(sql: string): Promise<string[][]>;
}

/** A service of the application's. Its own statements are part of whatever transaction it is in. */
export interface Sql extends Statements {
  /** Whether it is in a transaction. It waits for one of behest's that holds its only connection. */
  isInTransaction(): Promise<boolean>;
  /** Gives `work` statements that are part of nobody else's transaction, or rejects with `Occupied`. */
  apart<Value>(work: (statements: Statements) => Promise<Value>): Promise<Value>;
  /** As `apart`, and behest begins no transaction on the service until it is done. */
  ahead(work: (statements: Statements) => Promise<void>): Promise<void>;
}

export class Occupied extends Error {
  constructor() {
    super("the database is in a transaction of the caller's");
  }
}

type SqlIn = (services: object) => Sql;

const offers = new WeakMap<TransactionAdapter, SqlIn>();

export function offerSql(adapter: TransactionAdapter, sqlIn: SqlIn): void {
  offers.set(adapter, sqlIn);
}

/** A hand-written adapter offers none. */
export function sqlOfferedBy(adapter: TransactionAdapter): SqlIn | undefined {
  return offers.get(adapter);
}
