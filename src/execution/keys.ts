import type { Execution } from "./execution.js";
import type { Pending } from "./pending.js";
import { lineOf } from "./tree.js";

/** The tries of one step. */
interface Tries {
  /** How often the work under its key has been undone. */
  generation: number;
  /** In the order of starting. */
  readonly all: Execution[];
}

export interface KeyChanges {
  lists?: [path: string, prints: string[]][];
  used?: [path: string, generation: number][];
}

export function cmdIdOf(execution: Execution): string {
  return execution.scope.cmdId ?? execution.place.run.id;
}

/** Starts the label of a call that has joined a run with a `cmdId` of its own, which follows. */
export const OWN_ID = "@";

/** The run's id, the command's place in it and, once its work has been undone, how often. */
export function idempotencyKeyOf(execution: Execution): string {
  const { place, undo } = execution;
  const hasId = ({ place }: Execution): boolean =>
    !place.parent || !!place.placement.label?.startsWith(OWN_ID);
  const top = lineOf(execution).find(hasId) as Execution;
  const id = top.place.placement.label?.slice(OWN_ID.length) ?? cmdIdOf(top);
  const below = place.keyPath.slice(top.place.keyPath.length);
  return id + below + (undo.generation ? `~${undo.generation}` : "");
}

/**
 * Knows which tries of a step share an `idempotencyKey`, and so one piece of work. A key stays
 * while its work may stand, and changes once a `rollback()` has undone it.
 *
 * Tries overlap only when a timeout has left one running and a retry has started another. If both
 * have read the key, the service has done the work once, so only one of them may undo it.
 */
export class Keys {
  readonly #byPath = new Map<string, Tries>();
  /** For each loop with no `key`, the print of the entry that has had each of its slots. */
  readonly #lists = new Map<string, string[]>();
  /** For each key that was read where a loop could pass it to another entry, its generation then. */
  readonly #used = new Map<string, number>();
  readonly #changed = { lists: new Set<string>(), used: new Set<string>() };

  /** Gives a try its key. It waits for an earlier try's undo, which may change the key. */
  claim(execution: Execution): Pending {
    const tries = this.#triesAt(execution.place.keyPath);
    const undoing = tries.all.find(({ undo }) => undo.work === "undoing");
    if (undoing) return Promise.resolve(undoing.undo.running).then(() => this.claim(execution));
    execution.undo.takeKey(execution.resumed?.generation ?? tries.generation);
    this.list(execution);
    return undefined;
  }

  list(execution: Execution): void {
    const { all } = this.#triesAt(execution.place.keyPath);
    if (!all.includes(execution)) all.push(execution);
  }

  /** Of two tries that have finished under one key, the later answers for the work. */
  finished(execution: Execution): void {
    if (!execution.undo.usedKey) return;
    const others = this.#sharing(execution);
    // Once an undo has begun, a slow request may do the work anew, so this try answers for its own.
    const hasBegunUndo = ({ undo: { usedKey, work }, place }: Execution): boolean =>
      usedKey && (work === "stuck" ? place.index > execution.place.index : work.startsWith("undo"));
    if (others.some(hasBegunUndo)) return;
    for (const other of others) {
      if (!other.undo.usedKey || !other.undo.stands) continue;
      (other.place.index < execution.place.index ? other : execution).undo.become("shared");
    }
  }

  /** What must end before a try is undone: a later try may yet take its work over. */
  mustWaitFor(execution: Execution): Pending {
    if (!execution.undo.usedKey) return undefined;
    for (const { undo, place, activity } of this.#sharing(execution)) {
      if (undo.work === "undoing") return undo.running;
      if (place.index > execution.place.index && !activity.ended) return activity.when("ended");
    }
    return undefined;
  }

  /**
   * Whether another try has undone this one's work, by an output that this one has too: the same
   * charge, say. Any other undo runs again, since a slow request may have done the work anew.
   */
  isUndoneAlready(execution: Execution): boolean {
    if (!execution.undo.usedKey || execution.undo.isUnsure) return false;
    return this.#sharing(execution).some((other) => {
      const { usedKey, work, undoneBy } = other.undo;
      const left = usedKey && work === "undone" && undoneBy === "output" && leftBy(other);
      return left && left === leftBy(execution);
    });
  }

  /** Changes the key, unless a later try holds it for work that this undo has not touched. */
  undone(execution: Execution): void {
    const { place, undo } = execution;
    const hasLaterTry = this.#sharing(execution).some((other) => other.place.index > place.index);
    if (undo.usedKey || !hasLaterTry) this.reach(place.keyPath, undo.generation + 1);
  }

  reach(path: string, generation: number): void {
    const tries = this.#triesAt(path);
    tries.generation = Math.max(tries.generation, generation);
  }

  generationAt(path: string): number {
    return this.#byPath.get(path)?.generation ?? 0;
  }

  use(path: string, generation: number): void {
    if (this.#used.get(path) === generation || !/[.#]\d/.test(path)) return;
    this.#used.set(path, generation);
    this.#changed.used.add(path);
  }

  /** The numbers that follow `prefix` in the keys under which work may stand. */
  standingUnder(prefix: string): Set<number> {
    const numbers = new Set<number>();
    for (const [path, generation] of this.#used) {
      if (!path.startsWith(prefix) || generation < this.generationAt(path)) continue;
      numbers.add(Number.parseInt(path.slice(prefix.length), 10));
    }
    return numbers;
  }

  listAt(path: string): string[] {
    return this.#lists.get(path) ?? [];
  }

  keepList(path: string, prints: string[]): void {
    this.#lists.set(path, prints);
    this.#changed.lists.add(path);
  }

  /** The lists that have been kept, and the keys used, since this was last asked. */
  takeChanges(): KeyChanges {
    const { lists, used } = this.#changed;
    const changes: KeyChanges = {};
    if (lists.size > 0) changes.lists = [...lists].map((path) => [path, [...this.listAt(path)]]);
    if (used.size > 0) changes.used = [...used].map((path) => [path, this.#used.get(path) ?? 0]);
    lists.clear();
    used.clear();
    return changes;
  }

  #triesAt(path: string): Tries {
    const tries = this.#byPath.get(path) ?? { generation: 0, all: [] };
    this.#byPath.set(path, tries);
    return tries;
  }

  #sharing(execution: Execution): Execution[] {
    return this.#triesAt(execution.place.keyPath).all.filter(
      (other) => other !== execution && other.undo.generation === execution.undo.generation,
    );
  }
}

/** Notes that a try's work is under its key. */
export function useKey({ undo, place }: Execution, isRead = false): void {
  undo.useKey(isRead);
  const mayMove = place.mayRepeat || place.run.journal;
  if (mayMove && undo.work !== "undoing") place.run.keys.use(place.keyPath, undo.generation);
}

/** The keys of a command's run, if its key can ever change: it has an undo, and may run again. */
export function keysOf(execution: Execution): Keys | undefined {
  const { mayRepeat, run } = execution.place;
  return (mayRepeat || run.journal) && execution.hasRollback ? run.keys : undefined;
}

/** What a try returned and wrote, as text to compare, unless text cannot show it all. */
function leftBy({ attempt, undo: { found, left } }: Execution): string | undefined {
  const context = left?.toContext();
  const written = left && found?.changesTo(left).map((key) => context?.[key]);
  try {
    return JSON.stringify([attempt.result, attempt.output?.value ?? written], (_, value) => {
      if (Object(value) !== value || [Object, Array].includes(value.constructor)) return value;
      throw new TypeError("It may hold more than its keys");
    });
  } catch {
    return undefined;
  }
}
