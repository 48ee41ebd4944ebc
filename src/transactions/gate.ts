import type { AsyncLocalStorage } from "node:async_hooks";
import type { Screen } from "./guard.js";

/** A transaction that has sent nothing for this many milliseconds may be waiting for a held statement. */
const PATIENCE = 3000;

let following: AsyncLocalStorage<readonly Gate[]> | undefined;

/**
 * On a bare connection, another request's statement would join the open transaction, and be lost
 * with its rollback. A gate holds back what the transaction's own work has not sent, until it ends.
 */
export class Gate implements Screen {
  #own = { sent: 0, running: 0 };
  #timer: ReturnType<typeof setTimeout> | undefined;
  #state: "shut" | "lettingIn" | "over" = "shut";
  #open!: () => void;
  readonly #opened = new Promise<void>((resolve) => {
    this.#open = resolve;
  });

  private constructor(private readonly storage: AsyncLocalStorage<readonly Gate[]>) {}

  /** There is none in a browser, which cannot tell whose code is running. */
  static make(): Gate | undefined {
    const hooks = globalThis.process?.getBuiltinModule?.("node:async_hooks");
    following ??= hooks && new hooks.AsyncLocalStorage();
    return following && new Gate(following);
  }

  /** Runs the transaction, and then sends what was held back, ahead of the next one. */
  async around<Value>(transaction: () => Promise<Value>): Promise<Value> {
    try {
      return await this.storage.run([...(this.storage.getStore() ?? []), this], transaction);
    } catch (cause) {
      throw this.#state === "lettingIn" ? takenAlong(cause) : cause;
    } finally {
      clearTimeout(this.#timer);
      this.#state = "over";
      this.#open();
      await this.#opened;
    }
  }

  async pass<Value>(_: string, send: () => Value | PromiseLike<Value>): Promise<Value> {
    if (!this.storage.getStore()?.includes(this)) {
      if (this.#state === "shut" && !this.#timer) this.#awaitSilence();
      return this.#opened.then(send);
    }
    this.#own.sent++;
    this.#own.running++;
    try {
      return await send();
    } finally {
      this.#own.running--;
    }
  }

  #awaitSilence(): void {
    const { sent, running } = this.#own;
    this.#timer = setTimeout(() => {
      if (running > 0 || this.#own.sent > sent) return this.#awaitSilence();
      this.#state = "lettingIn";
      this.#open();
    }, PATIENCE);
  }
}

function takenAlong(cause: unknown): Error {
  return new Error(
    `The transaction was silent for ${PATIENCE} ms, so other statements on its connection were let ` +
      "in, and their writes have been rolled back with it. To serve requests side by side, use a pool",
    { cause },
  );
}
