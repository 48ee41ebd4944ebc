import type { Statements } from "../../transactions/sql.js";
import type { QueueSettings } from "../options.js";
import { type CommitRow, decodeBody, digestOf, encodeBody } from "../stored/commit-row.js";

export type Names = Pick<QueueSettings, "name" | "prefix"> & { readonly commitTable: string };

/** How long PostgreSQL lets a bar wait for a commit. MySQL and SQLite have limits of their own. */
const LOCK_TIMEOUT = "5s";

/**
 * The statements on one queue's rows. They take no parameters, which each library writes in its own
 * way: every value is a digest, a UUID, a number or base64.
 */
export class Rows {
  readonly #table: string;
  readonly #queue: string;

  constructor(
    private readonly sql: Statements,
    private readonly names: Names,
  ) {
    const quote = sql.dialect === "mysql" ? "`" : '"';
    this.#table = names.commitTable.replace(/[^.]+/g, (part) => quote + part + quote);
    this.#queue = digestOf(names.prefix, names.name);
  }

  /** It asks in a way that cannot fail, which on PostgreSQL would doom an open transaction. */
  async hasTable(): Promise<boolean> {
    const [name, schema] = this.names.commitTable.split(".").reverse().map(literal);
    const tables = {
      postgres: `(SELECT 1) AS one WHERE to_regclass('${this.#table}') IS NOT NULL`,
      mysql: `information_schema.tables WHERE table_schema = ${schema ?? "database()"} AND table_name = ${name}`,
      sqlite: `pragma_table_info(${schema ? `${name}, ${schema}` : name})`,
    }[this.sql.dialect as "postgres" | "mysql" | "sqlite"];
    return (await this.sql.select(`SELECT 1 AS found FROM ${tables}`)).length > 0;
  }

  async makeTable(): Promise<void> {
    const isMysql = this.sql.dialect === "mysql";
    await this.sql.run(`CREATE TABLE IF NOT EXISTS ${this.#table} (
      queue VARCHAR(32) NOT NULL,
      job VARCHAR(32) NOT NULL,
      id VARCHAR(36) NOT NULL,
      kind VARCHAR(16) NOT NULL,
      due BIGINT NOT NULL,
      body ${isMysql ? "LONGTEXT" : "TEXT"} NOT NULL,
      PRIMARY KEY (job, id),
      UNIQUE (queue, due, id)
    )${isMysql ? " ENGINE = InnoDB" : ""}`);
  }

  async insert(row: CommitRow): Promise<void> {
    await this.sql.run(`${this.#insertInto} VALUES (${this.#valuesOf(row)})`);
  }

  /** It waits for an open transaction that has written the same row. */
  async insertIfAbsent(row: CommitRow): Promise<void> {
    const values = this.#valuesOf(row);
    const rest = {
      postgres: `SELECT ${values} WHERE set_config('lock_timeout', '${LOCK_TIMEOUT}', true) <> '' ON CONFLICT DO NOTHING`,
      mysql: `VALUES (${values}) ON DUPLICATE KEY UPDATE id = id`,
      sqlite: `VALUES (${values}) ON CONFLICT DO NOTHING`,
    }[this.sql.dialect as "postgres" | "mysql" | "sqlite"];
    await this.sql.run(`${this.#insertInto} ${rest}`);
  }

  of(jobId: string, kind: CommitRow["kind"]): Promise<CommitRow[]> {
    return this.#select(`job = '${this.#job(jobId)}' AND kind = '${kind}' ORDER BY id`);
  }

  async find(row: CommitRow): Promise<CommitRow | undefined> {
    return (await this.#select(this.#is(row)))[0];
  }

  due(limit: number): Promise<CommitRow[]> {
    const areDue = `queue = '${this.#queue}' AND due <= ${Date.now()}`;
    return this.#select(`${areDue} ORDER BY due, id LIMIT ${limit}`);
  }

  async postpone(row: CommitRow, due: number): Promise<void> {
    await this.sql.run(`UPDATE ${this.#table} SET due = ${due} WHERE ${this.#is(row)}`);
  }

  /** One by one, since MySQL would have a wider statement wait for rows that are not committed. */
  async remove(rows: readonly CommitRow[]): Promise<void> {
    for (const row of rows) await this.sql.run(`DELETE FROM ${this.#table} WHERE ${this.#is(row)}`);
  }

  get #insertInto(): string {
    return `INSERT INTO ${this.#table} (queue, job, id, kind, due, body)`;
  }

  #valuesOf({ id, kind, due, body }: CommitRow): string {
    const texts = [this.#queue, this.#job(body.jobId), id, kind].map(literal);
    return [...texts, due, literal(encodeBody(body))].join(", ");
  }

  #is({ id, body }: CommitRow): string {
    return `job = '${this.#job(body.jobId)}' AND id = ${literal(id)}`;
  }

  #job(jobId: string): string {
    return digestOf(this.#queue, jobId);
  }

  async #select(where: string): Promise<CommitRow[]> {
    const columns = "id, kind, due, body";
    const rows = await this.sql.select(`SELECT ${columns} FROM ${this.#table} WHERE ${where}`);
    return rows.map(
      ([id, kind, due, body = ""]) =>
        ({ id, kind, due: Number(due), body: decodeBody(body) }) as CommitRow,
    );
  }
}

function literal(text: string): string {
  if (/[^\w+/=-]/.test(text)) throw new Error(`It cannot hold ${JSON.stringify(text)}`);
  return `'${text}'`;
}
