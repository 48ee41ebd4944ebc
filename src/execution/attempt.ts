import { Errors } from "../contract/errors.js";
import type { Result } from "../outcome/result.js";
import type { Class } from "./scope.js";

/** A step that was held back, with how many children had started before it. */
export interface Skipped {
  readonly type: Class;
  readonly after: number;
}

/** How many children of each name have started. */
export type Slots = readonly (readonly [name: string, count: number])[];

/** What one try of `execute()` has said and asked for. A retry replaces it. */
export class Attempt {
  /** The reasons of the attempts before it. */
  earlier: readonly string[] = NONE;
  /** How many of the command's children came before it. */
  firstChild = 0;
  /** By `Date.now()`: when it may start, and when its own time is up. 0 is no limit. */
  notBefore = 0;
  deadline = 0;
  result: unknown;
  /** The `Result` that `execute()` returned, if it did. */
  returned: Result | undefined;
  /** What the output schema parsed, once it has. */
  output: { readonly value: unknown } | undefined;
  /** Whether its body has halted, even if the halt was swallowed or came too late to count. */
  halted = false;
  /** The name of the first step whose fault has stopped it. */
  stoppedBy: string | undefined;
  skipped: Skipped[] | undefined;
  /** The `afterCommit` effects that wait for the command's success. */
  effects: (() => unknown)[] | undefined;
  /** How far its body has got, for a body that can go on elsewhere. The body owns what is inside. */
  progress: object | undefined;
  #errors: Errors | undefined;
  /** How many children of each name it has started, which numbers their slots. */
  #tally: Map<string, number> | undefined;
  /** The labels of its children, each with the slot of the stage that has it. */
  #labels: Map<string, string | undefined> | undefined;

  get number(): number {
    return this.earlier.length + 1;
  }

  get errors(): Errors {
    this.#errors ??= new Errors();
    return this.#errors;
  }

  /** Its errors, if anyone has asked for them. */
  get usedErrors(): Errors | undefined {
    return this.#errors;
  }

  get hasErrors(): boolean {
    return (this.#errors?.size ?? 0) > 0;
  }

  /** A fresh one that keeps what the opening hooks have asked for, which outlasts any attempt. */
  fork(earlier: readonly string[], firstChild: number): Attempt {
    const next = new Attempt();
    next.follow(earlier, firstChild);
    next.effects = this.effects?.slice();
    next.#tally = this.#tally && new Map(this.#tally);
    next.#labels = this.#labels && new Map([...this.#labels].filter(([, slot]) => !slot));
    return next;
  }

  follow(earlier: readonly string[], firstChild: number): void {
    this.earlier = earlier;
    this.firstChild = firstChild;
  }

  postpone(until: number): void {
    this.notBefore = until;
  }

  setDeadline(deadline: number): void {
    this.deadline = deadline;
  }

  get slots(): Slots | undefined {
    return this.#tally && [...this.#tally];
  }

  /** Goes on counting from where another process had got to. */
  reach(slots: Slots): void {
    this.#tally = new Map([...(this.#tally ?? []), ...slots]);
  }

  give(result: unknown, returned?: Result): void {
    this.result = result;
    this.returned = returned;
  }

  keepOutput(parsed: Attempt["output"]): void {
    this.output = parsed;
  }

  keepProgress(progress: object): void {
    this.progress = progress;
  }

  halt(step?: string): void {
    this.halted = true;
    this.stoppedBy ??= step;
  }

  holdBack(skipped: Skipped): void {
    this.skipped ??= [];
    this.skipped.push(skipped);
  }

  afterSuccess(effect: () => unknown): void {
    this.effects ??= [];
    this.effects.push(effect);
  }

  /** By name, so that a child left out on a second try does not pass its slot to another. */
  nextSlot(name: string): string {
    this.#tally ??= new Map();
    const count = (this.#tally.get(name) ?? 0) + 1;
    this.#tally.set(name, count);
    return `${name}#${count}`;
  }

  /** Tells whether the label was free. A stage that starts its step again may claim it again. */
  claim(label: string, slot?: string): boolean {
    this.#labels ??= new Map();
    const isFree = !this.#labels.has(label) || (!!slot && this.#labels.get(label) === slot);
    if (isFree) this.#labels.set(label, slot);
    return isFree;
  }
}

const NONE: readonly string[] = [];
