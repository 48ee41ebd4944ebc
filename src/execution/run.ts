import { outermost } from "../context/branch.js";
import { type SharedContext, stateOf } from "../context/context.js";
import type { Execution } from "./execution.js";
import { newId } from "./id.js";
import type { Journal } from "./journal.js";
import { Keys } from "./keys.js";

/** A root call and all its descendants. */
export class Run {
  readonly executions: Execution[];
  /** The highest index given out. */
  started = 1;
  ended = false;
  /** Whether a deadline has left any body running. */
  hasLateWork = false;
  journal: Journal | undefined;
  /** Counts the bodies that have succeeded, which gives rollback its order. */
  #finished = 0;
  #id: string | undefined;
  #keys: Keys | undefined;

  constructor(readonly root: Execution) {
    this.executions = [root];
  }

  /** Made on first use, as most runs are never asked. */
  get id(): string {
    this.#id ??= newId();
    return this.#id;
  }

  /** Its commands by index, which is not the order in which a checkpoint gives them back. */
  get inOrder(): Execution[] {
    return this.executions.toSorted((first, second) => first.place.index - second.place.index);
  }

  get keys(): Keys {
    this.#keys ??= new Keys();
    return this.#keys;
  }

  /** Gives the newcomer its index. */
  add(execution: Execution, index = this.started + 1): number {
    this.executions.push(execution);
    this.reach(index, 0);
    return index;
  }

  nextFinish(): number {
    return ++this.#finished;
  }

  /** Moves the counters on to where another process had them. */
  reach(started: number, finished: number): void {
    this.started = Math.max(this.started, started);
    this.#finished = Math.max(this.#finished, finished);
  }

  reportTo(journal: Journal): void {
    this.journal = journal;
  }

  leaveWork(): void {
    this.hasLateWork = true;
  }

  /** Frees the root's context for another run, and freezes what the library made. */
  end(): void {
    this.ended = true;
    // A root that timed out has stayed on a branch of it.
    let retired = outermost(this.root.workspace.context);
    retire(retired);
    const late = this.hasLateWork ? new Set<Execution | undefined>() : undefined;
    for (const each of this.executions) {
      if (late && (each.activity.abandoned || late.has(each.place.parent))) {
        late.add(each);
        continue;
      }
      Object.freeze(each.command);
      const { shelf } = each.workspace;
      if (shelf) {
        shelf[0]?.freeze();
        continue;
      }
      const { context } = each.workspace;
      // A procedure's step may have been made on the context of a run that is still going.
      if (context === retired || (each.caller && each.caller.place.run !== this)) continue;
      retire(context);
      retired = context;
    }
  }
}

function retire(context: SharedContext): void {
  const state = stateOf(context);
  state.handTo(undefined);
  if (!state.owned) Object.freeze(context);
}
