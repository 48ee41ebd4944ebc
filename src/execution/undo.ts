import { Branch, mergeAgain } from "../context/branch.js";
import type { SharedContext } from "../context/context.js";
import type { Snapshot } from "../context/snapshot.js";
import type { Held } from "../context/writes.js";
import type { Transaction } from "../policies/open-transaction.js";

/**
 * What became of the work of `execute()`. It is `stuck` when its `rollback()` failed, and `shared`
 * when a later try under the same key has taken it over.
 */
export type Work = "none" | "done" | "undoing" | "undone" | "stuck" | "shared";

/** What a step was doing when its worker died. A commit with no key in it must not be made twice. */
export type CutOff = "running" | "committing" | "committingWithNoKey";

/** A list that a sequence's loop has put under `key`. */
export interface Collected {
  readonly key: string;
  /** The index of the item in each place. */
  readonly items: readonly number[];
  readonly before: Held;
  readonly list: Held;
}

/** The work of one attempt, and what undoing it needs. */
export class Undo {
  work: Work = "none";
  /** Its place among the bodies that have succeeded, from 1. The highest is undone first. */
  order = 0;
  /** The transaction in which `execute()` succeeded. */
  transaction: Pick<Transaction, "isUndone" | "isDurable"> | undefined;
  /** Under `rollbackIfUnsure`, or once it was cut off: whether a try may have done its work, and none has succeeded since. */
  isUnsure = false;
  cutOff: CutOff | undefined;
  collected: readonly Collected[] | undefined;
  /** The context before and after `execute()`: for `rollback()`, and to tell what it wrote. */
  found: Snapshot | undefined;
  left: Snapshot | undefined;
  /** How often the work under its `idempotencyKey` had been undone before this try. */
  generation = 0;
  /** Whether its work is under its key, or may be; and whether this try has read it. */
  usedKey = false;
  readKey = false;
  /** What its `rollback()` has gone by: the key, else what the step left in its output or result. */
  undoneBy: "key" | "output" | undefined;
  /** Its `rollback()`, from the moment that it is called. */
  running: Promise<unknown> | undefined;
  #recalled: Partial<Record<"found" | "left", Branch>> | undefined;

  /** Whether it answers for work that has not been undone. */
  get stands(): boolean {
    return this.work === "done" || this.work === "stuck";
  }

  /**
   * `found` or `left` for `rollback()`, as a branch of the `live` context, so that what is written to
   * it is not lost. At any other time the live context is meant.
   */
  recall(which: "found" | "left", live: SharedContext): SharedContext | undefined {
    const snapshot = this[which];
    if (this.work !== "undoing" || !snapshot) return undefined;
    this.#recalled ??= {};
    if (!this.#recalled[which]) {
      const context = snapshot.toContext();
      for (const symbol of Object.getOwnPropertySymbols(live)) context[symbol] = live[symbol];
      this.#recalled[which] = Branch.restore(live, context, { base: context });
    }
    return this.#recalled[which].context;
  }

  /** That of the next attempt, which answers for any work that may stand. */
  next(): Undo {
    const next = new Undo();
    if (!this.isUnsure || this.work !== "none") return next;
    next.doubt(this.transaction);
    next.cutOff = this.cutOff;
    return next;
  }

  /** Its undo will go by its key, whether or not it got as far as reading that. */
  doubt(transaction: Undo["transaction"]): void {
    this.isUnsure = this.usedKey = true;
    this.transaction = transaction;
  }

  cutOffWhile(doing: CutOff): void {
    this.doubt(this.transaction);
    this.cutOff = doing;
  }

  dropDoubt(usedKey = this.usedKey): void {
    this.usedKey = usedKey;
    this.isUnsure = false;
    this.cutOff = undefined;
  }

  noteCollected(collected: Collected): void {
    this.collected = [...(this.collected ?? []), collected];
  }

  takeKey(generation: number): void {
    this.generation = generation;
  }

  useKey(isRead: boolean): void {
    if (this.work === "undoing") this.undoneBy = "key";
    else this.usedKey = true;
    this.readKey ||= isRead;
  }

  useOutput(): void {
    if (this.work === "undoing") this.undoneBy ??= "output";
  }

  noteFound(found: Snapshot | undefined): void {
    this.found = found;
  }

  noteLeft(left: Snapshot | undefined): void {
    this.left = left;
  }

  /** From here the work counts as done, so any later fault rolls it back. */
  finish(order: number, transaction: Undo["transaction"], isUnsure = false): void {
    this.work = "done";
    this.isUnsure = isUnsure;
    this.order = order;
    this.transaction = transaction;
  }

  /** Runs `rollback`, which tells whether it has undone the work. */
  run(rollback: () => Promise<boolean>): Promise<unknown> {
    this.work = "undoing";
    this.running = rollback().then((undone) => this.become(undone ? "undone" : "stuck"));
    return this.running;
  }

  become(work: Exclude<Work, "undoing">): void {
    this.work = work;
    if (!this.#recalled) return;
    for (const branch of Object.values(this.#recalled)) {
      branch.merge();
      mergeAgain(branch.outer);
    }
    this.#recalled = undefined;
  }
}
