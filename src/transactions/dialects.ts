import { isSavepointGone } from "./errors.js";

export type Query = (sql: string) => Promise<unknown>;

/** What differs from one database to another. */
export interface Dialect {
  readonly name: "postgres" | "mysql" | "sqlite" | "other";
  /** Whether the connection is in a transaction. Absent if asking would disturb its other users. */
  isOpen?(query: Query): Promise<boolean>;
  /** Leaves a mark that goes when the transaction ends, however it ends. */
  mark(query: Query, name: string): Promise<unknown>;
  /** Whether it is still the marked transaction. Ask once. It rejects if no statement can run. */
  isWhole(query: Query, name: string, mayHaveRestarted: boolean): Promise<boolean>;
  /** The level of the open transaction, or else of one that asks for none. Absent if there are no levels. */
  level?(query: Query): Promise<string | undefined>;
}

/**
 * The mark is a setting, because under a savepoint PostgreSQL refuses `SET TRANSACTION`. Reading it
 * fails after a swallowed error, where COMMIT would roll back and drivers would report success.
 */
export const postgres: Dialect = {
  name: "postgres",
  isOpen: keepsLocalSettings,
  mark: (query, name) => query(`SET LOCAL behest.mark = '${name}'`),
  async isWhole(query, name, mayHaveRestarted) {
    const mark = await setting(query, "behest.mark");
    // RESET ALL wipes the mark too, but leaves the transaction open.
    return mark === name || mark === undefined || (!mayHaveRestarted && keepsLocalSettings(query));
  },
  level: (query) => setting(query, "transaction_isolation"),
};

const markedBySavepoint: Pick<Dialect, "mark" | "isWhole"> = {
  mark: (query, name) => query(`SAVEPOINT ${name}`),
  isWhole: (query, name) =>
    query(`RELEASE SAVEPOINT ${name}`).then(
      () => true,
      (error) => (isSavepointGone(error) ? false : Promise.reject(error)),
    ),
};

export const mysql: Dialect = {
  name: "mysql",
  ...markedBySavepoint,
  async isOpen(query) {
    // Without autocommit a connection is always in a transaction, which nobody else would commit.
    if (!(await hasAutocommit(query))) return false;
    await this.mark(query, "behest_open");
    return this.isWhole(query, "behest_open", true);
  },
  async level(query) {
    const names = "('transaction_isolation', 'tx_isolation')";
    const value = valueIn(await query(`SHOW VARIABLES WHERE variable_name IN ${names}`));
    return value?.toLowerCase().replace("-", " ");
  },
};

export async function hasAutocommit(query: Query): Promise<boolean> {
  return valueIn(await query("SELECT @@autocommit AS value")) === "1";
}

export const sqlite: Dialect = { name: "sqlite", ...markedBySavepoint };

/** Nothing is assumed of it but that it answers. */
export const other: Dialect = {
  name: "other",
  mark: async () => undefined,
  isWhole: (query) => query("SELECT 1").then(() => true),
};

/** Goes by the names that Knex and Prisma use. */
export function dialectNamed(name: string | undefined): Dialect {
  if (name === "postgresql" || name === "cockroachdb") return postgres;
  if (name === "mysql" || name === "mariadb") return mysql;
  return name === "sqlite" || name === "sqlite3" ? sqlite : other;
}

/** Tells a query builder's dialect by how it writes the name `a` and then a parameter. */
export function dialectThatWrites(sample: string): Dialect {
  if (sample === '"a"$1') return postgres;
  if (sample === "`a`?") return mysql;
  return sample === '"a"?' ? sqlite : other;
}

async function keepsLocalSettings(query: Query): Promise<boolean> {
  await query("SELECT set_config('behest.open', 'yes', true)");
  return (await setting(query, "behest.open")) === "yes";
}

/** The answer repeats the name. Any other row, such as a stub gives, is no answer. */
async function setting(query: Query, name: string): Promise<string | undefined> {
  const sql = `SELECT concat('${name}=', current_setting('${name}', true)) AS value`;
  return valueIn(await query(sql))?.split(`${name}=`)[1];
}

/** The last column of the first row, as text. Drivers give `{ rows }`, `[rows, fields]` or the rows. */
function valueIn(result: unknown): string | undefined {
  const rows = (result as { rows?: unknown } | undefined)?.rows ?? result;
  const row: unknown = Array.isArray(rows) ? rows.flat()[0] : undefined;
  if (row === undefined) return undefined;
  return String(typeof row === "object" && row !== null ? Object.values(row).at(-1) : row);
}
