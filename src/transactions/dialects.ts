import { causesOf } from "./errors.js";

export type Query = (sql: string) => PromiseLike<unknown>;

/** What differs from one database to another. */
export interface Dialect {
  readonly name: "postgres" | "mysql" | "sqlite" | "other";
  /** Whether the connection is in a transaction. It leaves that as it is. */
  isOpen(query: Query): Promise<boolean>;
  /** Leaves a mark that goes when the transaction ends, however it ends. */
  mark(query: Query, name: string): PromiseLike<unknown>;
  /** May be asked once. It rejects if the transaction can run no statement. */
  isMarked(query: Query, name: string): Promise<boolean>;
  /** The level of the open transaction, or else of one that asks for none. Absent if there are no levels. */
  level?(query: Query): Promise<string | undefined>;
}

/**
 * The mark is a setting, because under a savepoint PostgreSQL refuses `SET TRANSACTION`. Reading it
 * fails after a swallowed error, where COMMIT would roll back and drivers would report success.
 */
export const postgres: Dialect = {
  name: "postgres",
  async isOpen(query) {
    await query("SELECT set_config('behest.open', 'yes', true)");
    return (await setting(query, "behest.open")) === "yes";
  },
  mark: (query, name) => query(`SET LOCAL behest.mark = '${name}'`),
  async isMarked(query, name) {
    const mark = await setting(query, "behest.mark");
    return mark === name || mark === undefined;
  },
  level: (query) => setting(query, "transaction_isolation"),
};

const markedBySavepoint: Pick<Dialect, "mark" | "isMarked"> = {
  mark: (query, name) => query(`SAVEPOINT ${name}`),
  async isMarked(query, name) {
    try {
      await query(`RELEASE SAVEPOINT ${name}`);
      return true;
    } catch (error) {
      const missing = /SAVEPOINT \w+ does not exist|no such savepoint/;
      if (causesOf(error).some(({ message }) => missing.test(String(message)))) return false;
      throw error;
    }
  },
};

export const mysql: Dialect = {
  name: "mysql",
  ...markedBySavepoint,
  async isOpen(query) {
    // Without autocommit a connection is always in a transaction, which nobody else would commit.
    if (valueIn(await query("SELECT @@autocommit AS value")) !== "1") return false;
    await this.mark(query, "behest_open");
    return this.isMarked(query, "behest_open");
  },
  async level(query) {
    const names = "('transaction_isolation', 'tx_isolation')";
    const value = valueIn(await query(`SHOW VARIABLES WHERE variable_name IN ${names}`));
    return value?.toLowerCase().replace("-", " ");
  },
};

export const sqlite: Dialect = {
  name: "sqlite",
  ...markedBySavepoint,
  async isOpen(query) {
    try {
      await query("BEGIN");
    } catch {
      return true;
    }
    await query("ROLLBACK");
    return false;
  },
};

/** Nothing is assumed of it but that it answers. */
export const other: Dialect = {
  name: "other",
  isOpen: async () => false,
  mark: async () => undefined,
  async isMarked(query) {
    await query("SELECT 1");
    return true;
  },
};

/** Tells a query builder's dialect by how it writes the name `a` and then a parameter. */
export function dialectThatWrites(sample: string): Dialect {
  if (sample === '"a"$1') return postgres;
  if (sample === "`a`?") return mysql;
  return sample === '"a"?' ? sqlite : other;
}

async function setting(query: Query, name: string): Promise<string | undefined> {
  return valueIn(await query(`SELECT current_setting('${name}', true) AS value`));
}

/** The last column of the first row, as text. Drivers give `{ rows }`, `[rows, fields]` or the rows. */
function valueIn(result: unknown): string | undefined {
  const rows = (result as { rows?: unknown } | undefined)?.rows ?? result;
  const row: unknown = Array.isArray(rows) ? rows.flat()[0] : undefined;
  if (row === undefined) return undefined;
  return String(typeof row === "object" && row !== null ? Object.values(row).at(-1) : row);
}
