import { tellsOfConflict } from "./conflict.js";
import type { Dialect } from "./dialects.js";

const COMMENTS = /^(?:\s|--.*\n|\/\*[\s\S]*?\*\/)*/;
const CONTROL =
  /^(?:begin(?!\s+not\s+atomic)|start\s+transaction|commit|end|abort|rollback(?!(?:\s+(?:work|transaction))?\s+to\b))\b/i;
/** MySQL commits before it runs these. */
const IMPLICIT_COMMIT =
  /^(?:(?:create|drop)(?!(?:\s+or\s+replace)?\s+(?:temporary|prepare)\b)|alter|rename|truncate|grant|revoke|lock\s+tables?)\b/i;

/**
 * Once a transaction has ended, a connection commits each statement by itself, and no rollback can
 * take that back. So a guard refuses a statement that would end the transaction, and every
 * statement that follows such a one, or an InnoDB deadlock, which ends it too.
 */
export class Guard {
  #stopped: { readonly why: string; readonly cause?: unknown } | undefined;
  #last: Promise<unknown> = Promise.resolve();

  constructor(private readonly dialect: Dialect) {}

  /** Gives what `send` gives, or a rejected promise. */
  pass(sql: string, send: () => unknown): unknown {
    if (this.dialect.name !== "mysql") return this.#admit(sql, send);
    // Held back here, since the driver would send what it has queued even after a deadlock.
    const result = this.#last.then(() => this.#admit(sql, send));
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

  /** Why the transaction must not commit. It is new each time, because drivers alter errors. */
  objection(): Error | undefined {
    if (!this.#stopped) return undefined;
    const { why, ...options } = this.#stopped;
    return new Error(`The transaction cannot commit: ${why}`, options);
  }

  /** Throws if the statement may not be sent. For where the answer is out of sight. */
  check(sql: string): void {
    const keyword = this.#endingIn(sql.replace(COMMENTS, ""));
    if (keyword) this.#stopped ??= { why: `${keyword.toUpperCase()} may not be run inside it` };
    if (this.#stopped) throw this.objection();
  }

  #admit(sql: string, send: () => unknown): unknown {
    try {
      this.check(sql);
    } catch (error) {
      return Promise.reject(error);
    }
    return send();
  }

  #endingIn(statement: string): string | undefined {
    const { name } = this.dialect;
    if (name === "other") return undefined;
    const found = CONTROL.exec(statement) ?? (name === "mysql" && IMPLICIT_COMMIT.exec(statement));
    return found ? found[0] : undefined;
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
    methods[name] = (...args) =>
      isOver ? original.apply(target, args) : wrapper(original.bind(target), args);
    return () => (wasOwn ? Reflect.set(target, name, original) : delete methods[name]);
  });
  return () => {
    isOver = true;
    for (const restore of restorers) restore();
  };
}

/** Guards a connection of `pg`, PGlite or mysql2. */
export function watchClient(client: object, guard: Guard): () => void {
  // Given no callback, a plain mysql2 connection streams. Its promise wrapper holds one of those.
  const streams = "beginTransaction" in client && !("connection" in client);
  const statement = (send: Method, args: unknown[]): unknown => {
    const [first] = args;
    const callback = args.at(-1);
    const isStream =
      typeof (first as { submit?: unknown } | undefined)?.submit === "function" ||
      (streams && typeof callback !== "function");
    if (isStream) return send(...args);
    if (typeof callback !== "function") return guard.pass(textOf(first), () => send(...args));

    const answer = (): Promise<unknown[]> =>
      new Promise((resolve, reject) => {
        send(...args.slice(0, -1), (error: unknown, ...results: unknown[]) =>
          error ? reject(error) : resolve(results),
        );
      });
    (guard.pass(textOf(first), answer) as Promise<unknown[]>).then(
      (results) => callback(null, ...results),
      (error) => callback(error),
    );
    return undefined;
  };
  return intercept(client, {
    query: statement,
    execute: statement,
    exec: statement,
    transaction: (send, args) => guard.pass("BEGIN", () => send(...args)),
    rollback: (send, args) => guard.pass("ROLLBACK", () => send(...args)),
  });
}
