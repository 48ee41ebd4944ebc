import type { Isolation } from "../policies/open-transaction.js";
import type { Dialect } from "./dialects.js";
import type { Guard, Screen } from "./guard.js";

export type Work<Database> = (transaction: Database) => Promise<unknown>;

/** What an adapter must know of its library. The rules that they share are in `Transactor`. */
export interface Driver<Database extends object> {
  /** For error messages. */
  readonly adapter: string;
  readonly expects: string;
  /** A method that the right kind of service has. */
  readonly method: keyof Database & string;
  /** Why a service that has the method will not do all the same. */
  objectTo?(database: Database): string | undefined;

  dialect(database: Database): Dialect;
  /** Gives the library's own result. */
  query(database: Database, sql: string): PromiseLike<unknown>;
  /** For a library whose `query` gives no rows. */
  select?(database: Database, sql: string): PromiseLike<unknown>;
  /** Whether this is the library's object for an open transaction. */
  isTransaction(database: Database): boolean;
  /** What stands for the service's one connection. Nothing, if each transaction gets its own. */
  soleConnection?(database: Database): object | undefined | Promise<object | undefined>;
  /** Lends the service's one connection, where it must be held from statement to statement. */
  hold?(database: Database, work: Work<Database>): Promise<unknown>;

  /** Commits if `work` resolves, and rolls back if it rejects. */
  begin(database: Database, work: Work<Database>, isolation?: Isolation): Promise<unknown>;
  /** The library's own savepoint. If it cannot end it, it rejects with what the database said. */
  nest?(transaction: Database, work: Work<Database>): Promise<unknown>;
  /** Without `nest`: another object for the same transaction, to stand for a savepoint. */
  copy?(transaction: Database): Database;
  /** Runs the work of a transaction or savepoint, for a library that needs something around it. */
  run?(transaction: Database, work: Work<Database>): Promise<unknown>;
  /** Sends the connection's statements through `guard`, and gives a function that ends this. */
  watch(transaction: Database, guard: Guard): (() => void) | Promise<() => void>;
  /** For a service whose one connection others can send on meanwhile: the same for all its statements. */
  sharing?(database: Database): ((screen: Screen) => () => void) | undefined;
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
  return task().finally(() => emitter?.off?.("error", ignore));
}
