import type { Execution } from "./execution.js";
import type { Plan } from "./plan.js";
import { Run } from "./run.js";

/**
 * How a command was started. A `call` is the user's, and may reject under `rethrow`. The fault of
 * a `step` always goes up; that of an `optional` one, like that of a call, need not.
 */
export type Role = "call" | "step" | "optional";

/** How a command comes under its parent. */
export interface Placement {
  readonly role: Role;
  /** Without one, it takes the next for its name. */
  readonly slot?: string | undefined;
  /** What stands for the slot in its `idempotencyKey`, where it was given a `key`. It may be empty. */
  readonly label?: string | undefined;
  /** One of several, whose faults and branches are left to the code that runs them all. */
  readonly grouped?: boolean | undefined;
  /** In a loop, the index of its entry, from 0. */
  readonly item?: number | undefined;
  /** The class whose declared failures count as its own: the one that it replaces, say. */
  readonly standsFor?: Plan | undefined;
}

const ROOT: Placement = { role: "call" };
const NO_CHILDREN: readonly Execution[] = [];

/** A command's place in its run. Until it joins a parent, it is the root of a run of its own. */
export class Place {
  parent: Execution | undefined;
  children = NO_CHILDREN;
  placement = ROOT;
  index = 1;
  depth = 1;
  /** Its place under its parent, the same on every try. */
  slot = "";
  /** Started by a rollback or closing hook, so that no ancestor undoes it. */
  detached = false;
  /** Whether a `retry` on it or above it may run it again. */
  mayRepeat: boolean;
  #run: Run | undefined;
  #path: string | undefined;
  #keyPath: string | undefined;

  constructor(private readonly owner: Execution) {
    this.mayRepeat = owner.plan.retry !== undefined;
  }

  get run(): Run {
    this.#run ??= new Run(this.owner);
    return this.#run;
  }

  /** The slots from the root down to it. */
  get path(): string {
    this.#path ??= this.#pathBy((each) => each.#path, false);
    return this.#path;
  }

  /** The same with labels for the slots that have one: its part of an `idempotencyKey`. */
  get keyPath(): string {
    this.#keyPath ??= this.#pathBy((each) => each.#keyPath, true);
    return this.#keyPath;
  }

  #pathBy(known: (place: Place) => string | undefined, byLabel: boolean): string {
    let below = "";
    let each: Place = this;
    for (; each.parent && known(each) === undefined; each = each.parent.place as Place) {
      const part = (byLabel ? each.placement.label : undefined) ?? each.slot;
      if (part) below = `/${part}${below}`;
    }
    return (known(each) ?? "") + below;
  }

  join(parent: Execution, placement: Placement, slot: string, index?: number): void {
    const above = parent.place as Place;
    this.#run = above.run;
    this.parent = parent;
    this.placement = placement;
    this.index = this.#run.add(this.owner, index);
    this.depth = above.depth + 1;
    this.slot = slot;
    this.#path = this.#keyPath = undefined;
    this.detached = parent.isCleaningUp;
    this.mayRepeat ||= above.mayRepeat;
    above.adopt(this.owner);
  }

  adopt(child: Execution): void {
    if (this.children === NO_CHILDREN) this.children = [child];
    else (this.children as Execution[]).push(child);
  }
}
