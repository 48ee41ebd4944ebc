import { EventEmitter } from "node:events";
import { setImmediate as nextTurn } from "node:timers/promises";
import { Line } from "./line.js";

/** What the queue needs of a PGlite. */
export interface PGlite {
  readonly waitReady: Promise<void>;
  readonly closed: boolean;
  query(sql: string, values: unknown[], options: object): Promise<Result>;
  exec(sql: string, options?: object): Promise<Result[]>;
  isInTransaction?(): boolean;
  /** Gives the function that stops listening. */
  onNotification(listener: (channel: string, payload: string) => void): () => void;
}

interface Result {
  readonly rows: Record<string, unknown>[];
  readonly affectedRows?: number;
}

type Query = (sql: string, values?: unknown[]) => Promise<Result & { rowCount: number | null }>;

const INT8 = 20;
const AS_PG_READS = { parsers: { [INT8]: String } };

/** PGlite has no autovacuum, so its tables are vacuumed once in this many statements. */
const VACUUM_EVERY = 5000;

/** The `query` of a `pg` client. With no values, as in a migration, it may be several statements. */
export function queryOn(pglite: PGlite): Query {
  return async (sql, values) => {
    const result = values
      ? await pglite.query(sql, values, AS_PG_READS)
      : (await pglite.exec(sql, AS_PG_READS)).at(-1);
    return { rows: result?.rows ?? [], rowCount: result?.affectedRows ?? null };
  };
}

/**
 * A PGlite in the shape of a `pg` pool, whose clients take turns on its one connection. That is
 * sound because, but for migrating, each of BullMQ's requests is one statement.
 */
export class Pool {
  readonly #line = new Line();
  #statements = 0;

  constructor(private readonly pglite: PGlite) {}

  readonly query: Query = (sql, values) =>
    this.#line.join(async () => {
      // PGlite never waits for I/O, so a busy worker would keep timers and sockets from their turn.
      await nextTurn();
      checkIdle(this.pglite);
      if (++this.#statements % VACUUM_EVERY === 0) await this.pglite.exec("VACUUM ANALYZE");
      return queryOn(this.pglite)(sql, values);
    });

  async connect(): Promise<EventEmitter & { query: Query; release(): void }> {
    const client = new EventEmitter().setMaxListeners(0);
    const release = this.pglite.onNotification((channel, payload) =>
      client.emit("notification", { channel, payload }),
    );
    return Object.assign(client, { query: this.query, release });
  }

  /** Waits for the statements that are in line. The PGlite stays open, for its owner to close. */
  end(): Promise<void> {
    return this.#line.join(async () => undefined);
  }

  /** BullMQ listens for connections that break, and here there are none. */
  on(): void {}
}

/** The rollback of another's transaction would take the queue's writes with it. */
export function checkIdle(pglite: PGlite): void {
  // One that is closed cannot be asked, and says so itself at the next statement.
  if (pglite.closed || !pglite.isInTransaction?.()) return;
  throw new Error("something else has a transaction open: give the queue a PGlite of its own");
}
