import { tellsOfConflict } from "./conflict.js";
import type { Dialect } from "./dialects.js";
import { endingIn } from "./statements.js";

/** What the statements of a connection can be sent through. */
export interface Screen {
  /** Sends the statement, or rejects. */
  pass<Value>(sql: string, send: () => Value | PromiseLike<Value>): Promise<Value>;
}

/**
 * Once a transaction has ended, a connection commits each statement by itself, and no rollback can
 * take that back. So a guard refuses a statement that would end the transaction, and every
 * statement that follows such a one, or an InnoDB deadlock, which ends it too.
 */
export class Guard implements Screen {
  #stopped: { readonly why: string; readonly cause?: unknown } | undefined;
  #last: Promise<unknown> = Promise.resolve();
  #mayHaveRestarted = false;

  constructor(private readonly dialect: Dialect) {}

  /** Whether the database has ended the transaction itself, and so kept nothing. */
  get isRolledBack(): boolean {
    return this.#stopped?.cause !== undefined;
  }

  /** False if no text has gone on, after a semicolon, to a word that opens a transaction. */
  get mayHaveRestarted(): boolean {
    return this.#mayHaveRestarted;
  }

  pass<Value>(sql: string, send: () => Value | PromiseLike<Value>): Promise<Value> {
    const admit = async (): Promise<Value> => {
      this.check(sql);
      return send();
    };
    if (this.dialect.name !== "mysql") return admit();
    // Held back here, since the driver would send what it has queued even after a deadlock.
    const result = this.#last.then(admit);
    this.#last = result.catch((cause) => {
      if (tellsOfConflict(cause))
        this.#stopped ??= { why: "the database has rolled it back after a conflict", cause };
    });
    return result;
  }

  /** Resolves when the statements that are held back have been answered. */
  async idle(): Promise<void> {
    await this.#last;
  }

  /** The error is new each time, because drivers alter errors. */
  throwIfStopped(): void {
    if (!this.#stopped) return;
    const { why, ...options } = this.#stopped;
    throw new Error(`The transaction cannot commit: ${why}`, options);
  }

  /** Throws if the statement may not be sent. For where the answer is out of sight. */
  check(sql: string): void {
    const { name } = this.dialect;
    const keyword = name !== "other" && endingIn(sql, name);
    if (keyword) this.#stopped ??= { why: `${keyword} may not be run inside it` };
    this.throwIfStopped();
    this.#mayHaveRestarted ||= /\b(?:begin|start|chain)\b/i.test(sql.slice(sql.indexOf(";")));
  }
}

/** The text of a statement, as drivers take it. */
export function textOf(statement: unknown): string {
  if (typeof statement === "string") return statement;
  const { text, sql } = (statement ?? {}) as { text?: unknown; sql?: unknown };
  return String(text ?? sql ?? "");
}

type Method = (...args: unknown[]) => unknown;

/**
 * Puts wrappers in the place of those methods that `target` has, until the function that it gives
 * is called. It is done in place so that whoever holds the object already is covered too.
 */
export function intercept(
  target: object,
  wrappers: Record<string, (original: Method, args: unknown[]) => unknown>,
): () => void {
  const methods = target as Record<string, Method>;
  // Where two overlap and the first ends first, its wrapper stays in place, and must do nothing.
  let isOver = false;
  const restorers = Object.entries(wrappers).flatMap(([name, wrapper]) => {
    const original = methods[name];
    if (typeof original !== "function") return [];
    const wasOwn = Object.hasOwn(target, name);
    // A frozen stub goes unwatched.
    Reflect.set(target, name, (...args: unknown[]) =>
      isOver ? original.apply(target, args) : wrapper(original.bind(target), args),
    );
    return () => (wasOwn ? Reflect.set(target, name, original) : delete methods[name]);
  });
  return () => {
    isOver = true;
    for (const restore of restorers) restore();
  };
}

/** Sends the statements of a connection of `pg`, PGlite or mysql2 through `screen`. */
export function watchClient(client: object, screen: Screen): () => void {
  // Given no callback, a plain mysql2 connection streams. Its promise wrapper holds one of those.
  const streams = "beginTransaction" in client && !("connection" in client);
  const statement = (send: Method, args: unknown[]): unknown => {
    const [first] = args;
    const callback = args.at(-1);
    const isStream =
      typeof (first as { submit?: unknown } | undefined)?.submit === "function" ||
      (streams && typeof callback !== "function");
    if (isStream) return send(...args);
    if (typeof callback !== "function") return screen.pass(textOf(first), () => send(...args));

    const answer = (): Promise<unknown[]> =>
      new Promise((resolve, reject) => {
        send(...args.slice(0, -1), (error: unknown, ...results: unknown[]) =>
          error ? reject(error) : resolve(results),
        );
      });
    const sent = screen.pass(textOf(first), answer);
    sent.then((results) => callback(null, ...results), callback as Method);
    return undefined;
  };
  return intercept(client, {
    query: statement,
    execute: statement,
    exec: statement,
    transaction: (send, args) => screen.pass("BEGIN", () => send(...args)),
    rollback: (send, args) => screen.pass("ROLLBACK", () => send(...args)),
  });
}
