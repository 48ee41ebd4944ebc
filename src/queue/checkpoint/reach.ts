import { positionOf } from "../../compose/position.js";
import { loopOf } from "../../compose/stage.js";
import { branchesAround } from "../../context/branch.js";
import type { SharedContext, Values } from "../../context/context.js";
import { Snapshot } from "../../context/snapshot.js";
import { watchWrite } from "../../context/writes.js";
import type { Execution } from "../../execution/execution.js";
import { lineOf } from "../../execution/tree.js";
import { isObject } from "../stored/value-shapes.js";
import { isLooping } from "./places.js";

/** The items of one loop as they run, or as they are undone afterwards. */
export interface Round {
  readonly sequence: Execution;
  readonly isUndoing: boolean;
  /** By the clock of its `Reach`. */
  readonly since: number;
  /** The large values that were there before it, and that a record of it has searched. */
  readonly searched: Set<object>;
  readonly unsearched: Set<object>;
  /** Those that an item has taken, or may have. It may keep them, for a later item or its undo. */
  readonly taken: Set<object>;
}

type Guard = readonly [key: string, value: object, getter: () => object];

/** A value with no more members than this is as quickly searched as watched. */
const SMALL = 64;

/**
 * Knows which large values the items of a loop cannot have reached, so that their records need not
 * search those for changes in place. Each key by which an item could get one has a getter that tells.
 */
export class Reach {
  /** By the attempt of its sequence, and the number of its stage. */
  readonly #rounds = new WeakMap<object, Map<number, Round>>();
  readonly #watched = new WeakSet<object>();
  readonly #guards = new WeakMap<object, { readonly at: number; readonly all: Guard[] }>();
  /** When each value was last taken, and each command was last asked for those under it. */
  readonly #takenAt = new WeakMap<object, number>();
  #clock = 0;
  #lastRound = 0;
  #isPeeking = false;

  /** Guards each context before the user's code has it. */
  readonly lens = (_: Execution, context: SharedContext): SharedContext => {
    if (this.#lastRound > 0) this.#guard(context);
    return context;
  };

  get isWatching(): boolean {
    return this.#lastRound > 0;
  }

  /** A command is about to run, or to be undone. */
  enter(execution: Execution): void {
    for (const item of lineOf(execution)) {
      if (loopOf(item) === undefined) continue;
      const sequence = item.place.parent as Execution;
      const round = this.#roundOf(item);
      const isUndoing = item.activity.ended;
      if (round && (round.isUndoing || !isUndoing)) continue;
      if (round && sequence.place.children.some(({ activity }) => activity.isActive)) continue;
      this.#begin(sequence, Number.parseInt(item.place.slot, 10), isUndoing, round);
    }
  }

  /** Its children have been given to the user's code, and so has all that they hold. */
  listed(execution: Execution): void {
    this.#take(execution);
  }

  /** The rounds that a command is part of. */
  roundsAround(execution: Execution): Round[] {
    if (this.#lastRound === 0) return [];
    const rounds = lineOf(execution).map((each) => loopOf(each) && this.#roundOf(each));
    if (isLooping(execution) && !execution.outcome.verdict) {
      rounds.push(this.#rounds.get(execution.attempt)?.get(positionOf(execution).stage + 1));
    }
    return rounds.filter(Boolean) as Round[];
  }

  /** Whether its items have had commands other than those above them. */
  hasListed({ sequence, since }: Round): boolean {
    return lineOf(sequence).some((each) => (this.#takenAt.get(each) ?? 0) > since);
  }

  isOutOfReach(value: object, round: Round): boolean {
    if ((this.#takenAt.get(value) ?? 0) < round.since) return round.searched.has(value);
    if (round.searched.delete(value) || round.unsearched.delete(value)) round.taken.add(value);
    return false;
  }

  /** A record has read all of a value. */
  searched(value: object, rounds: readonly Round[]): void {
    for (const round of rounds) {
      if (round.unsearched.delete(value)) round.searched.add(value);
    }
  }

  /** The values that the records of these commands pass over. */
  passedOver(executions: readonly Execution[]): object[] {
    const rounds = new Set(executions.flatMap((each) => this.roundsAround(each)));
    return [...rounds].flatMap((round) =>
      [...round.searched].filter((value) => this.isOutOfReach(value, round)),
    );
  }

  /** Whether no watched member can be had from it unseen. */
  isGuarded(holder: object): boolean {
    return this.#guards.has(holder);
  }

  /** Runs `read` on a context or an input, whose values do not count as taken by that. */
  peek<Result>(holder: object, read: () => Result): Result {
    if (this.#lastRound === 0) return read();
    this.#check(holder);
    const was = this.#isPeeking;
    this.#isPeeking = true;
    try {
      return read();
    } finally {
      this.#isPeeking = was;
    }
  }

  #roundOf({ place }: Execution): Round | undefined {
    const { attempt } = place.parent as Execution;
    return this.#rounds.get(attempt)?.get(Number.parseInt(place.slot, 10));
  }

  #begin(sequence: Execution, stage: number, isUndoing: boolean, earlier?: Round): void {
    const line = lineOf(sequence);
    const holders = line.flatMap(({ workspace: { context, input } }) => [
      context,
      ...branchesAround(context).map(({ outer }) => outer),
      ...(isRecord(input?.value) ? [input.value] : []),
    ]);
    // No code of the user's is given these. An entry's own values are searched with its item.
    const own = line.flatMap((each) => [
      positionOf(each).answer,
      ...(each.undo.collected ?? []).map(({ items }) => items),
    ]);
    const values = holders.flatMap((holder) => this.peek(holder, () => Object.values(holder)));
    const taken = earlier?.taken ?? new Set<object>();
    const unsearched = new Set<object>();
    for (const value of [...values, ...own].filter(isObject)) {
      (taken.has(value) || !isLarge(value) ? taken : unsearched).add(value);
    }
    for (const value of unsearched) this.#watched.add(value);

    const since = ++this.#clock;
    if (unsearched.size > 0) this.#lastRound = since;
    const rounds = this.#rounds.get(sequence.attempt) ?? new Map<number, Round>();
    const round = { sequence, isUndoing, since, unsearched, taken };
    this.#rounds.set(sequence.attempt, rounds.set(stage, { ...round, searched: new Set() }));
    if (this.isWatching) for (const holder of holders) this.#guard(holder);
  }

  #guard(holder: Values): void {
    this.#check(holder);
    const guards = this.#guards.get(holder);
    if (guards && guards.at >= this.#lastRound) return;
    const all = guards?.all ?? [];
    this.#guards.set(holder, { at: this.#lastRound, all });

    for (const [key, value] of this.peek(holder, () => Object.entries(holder))) {
      if (!isObject(value) || !this.#watched.has(value)) continue;
      if (all.some((guard) => guard[0] === key)) continue;
      const get = (): object => {
        if (!this.#isPeeking && !Snapshot.isBeingTaken) this.#take(value);
        return value;
      };
      // What is written over may be put back, with no getter.
      const isWatched = watchWrite(holder, key, { publish: () => this.#take(value) });
      if (isWatched && Reflect.defineProperty(holder, key, { get })) all.push([key, value, get]);
      else this.#take(value);
    }
  }

  /** So may what is deleted. */
  #check(holder: object): void {
    const all = this.#guards.get(holder)?.all ?? [];
    for (let at = all.length - 1; at >= 0; at--) {
      const [key, value, get] = all[at] as Guard;
      if (Reflect.getOwnPropertyDescriptor(holder, key)?.get === get) continue;
      this.#take(value);
      all.splice(at, 1);
    }
  }

  #take(object: object): void {
    this.#takenAt.set(object, ++this.#clock);
  }
}

export function isRecord(value: unknown): value is Values {
  return isObject(value) && Object.getPrototypeOf(value) === Object.prototype;
}

function isLarge(value: object): boolean {
  let count = 0;
  const seen = new Set([value]);
  for (const each of seen) {
    const isCollection = each instanceof Map || each instanceof Set || Array.isArray(each);
    if (ArrayBuffer.isView(each)) count += each.byteLength;
    else
      for (const member of isCollection ? each : Object.values(each)) {
        if (++count > SMALL) break;
        if (isObject(member)) seen.add(member);
      }
    if (count > SMALL) return true;
  }
  return false;
}
