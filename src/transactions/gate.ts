import type { AsyncLocalStorage } from "node:async_hooks";
import { TransactionLost } from "../policies/open-transaction.js";
import type { Screen } from "./guard.js";

/** A transaction that is silent for this many milliseconds may be waiting for a held statement. */
const PATIENCE = { read: 1000, write: 30_000 };

/** The gates of the transactions whose work is running here, innermost last. */
let inside: AsyncLocalStorage<readonly Gate[]> | undefined;

/**
 * On a bare connection, another request's statement would join the open transaction, and be lost
 * with its rollback. A gate holds back what the transaction's own work has not sent, until it ends.
 */
export class Gate implements Screen {
  readonly #own = { sent: 0, running: 0 };
  /** For each statement that is held back, what lets it go on. It is gone once the transaction is. */
  #held: Set<() => void> | undefined = new Set();
  #writesLetIn = 0;

  private constructor(private readonly storage: AsyncLocalStorage<readonly Gate[]>) {}

  /** There is none in a browser, which cannot tell whose code is running. */
  static make(): Gate | undefined {
    const hooks = globalThis.process?.getBuiltinModule?.("node:async_hooks");
    inside ??= hooks && new hooks.AsyncLocalStorage();
    return inside && new Gate(inside);
  }

  /** Runs code that is no part of the transactions around it. */
  static outside<Value>(work: () => Value): Value {
    return inside ? inside.run([], work) : work();
  }

  /** Runs a transaction or savepoint, whose rollback must tell of the writes that it takes along. */
  static async owningUp<Value>(task: () => Promise<Value>): Promise<Value> {
    const gate = inside?.getStore()?.at(-1);
    if (!gate) return task();
    const before = gate.#writesLetIn;
    return task().catch((cause) => {
      throw gate.#writesLetIn > before && !(cause instanceof TransactionLost)
        ? tookAlong(cause)
        : cause;
    });
  }

  /** Runs the transaction, and then sends what was held back, ahead of the next one. */
  async around<Value>(transaction: () => Promise<Value>): Promise<Value> {
    const gates = [...(this.storage.getStore() ?? []), this];
    try {
      return await this.storage.run(gates, () => Gate.owningUp(transaction));
    } finally {
      for (const release of this.#held ?? []) release();
      this.#held = undefined;
    }
  }

  async pass<Value>(sql: string, send: () => Value | PromiseLike<Value>): Promise<Value> {
    if (this.#held && !this.storage.getStore()?.includes(this)) {
      await this.#hold(this.#held, /^\s*select\b/i.test(sql) ? "read" : "write");
      // It may meet the gate a second time, behind the guard.
      return this.storage.run([this], send);
    }
    this.#own.sent++;
    this.#own.running++;
    try {
      return await send();
    } finally {
      this.#own.running--;
    }
  }

  /** Resolves when the transaction has ended, or has been silent for too long. */
  #hold(held: Set<() => void>, kind: keyof typeof PATIENCE): Promise<void> {
    return new Promise((resolve) => {
      let timer: ReturnType<typeof setTimeout>;
      const release = (): void => {
        clearTimeout(timer);
        held.delete(release);
        resolve();
      };
      const listen = (): void => {
        const { sent, running } = this.#own;
        timer = setTimeout(() => {
          if (running > 0 || this.#own.sent > sent) return listen();
          if (kind === "write") this.#writesLetIn++;
          release();
        }, PATIENCE[kind]);
      };
      held.add(release);
      listen();
    });
  }
}

function tookAlong(cause: unknown): Error {
  return new Error(
    `The transaction was silent for ${PATIENCE.write} ms, so other writes on its connection were let ` +
      "in, and have been rolled back with it. To serve requests side by side, use a pool",
    { cause },
  );
}
