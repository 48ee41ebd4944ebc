import { v7 } from "uuid";
import { outermost } from "../context/branch.js";
import { type SharedContext, tiesOf } from "../context/context.js";
import type { Execution } from "./execution.js";
import type { Journal } from "./seams.js";

/** A root call and all its descendants. */
export class Run {
  /** The highest index given out. */
  started = 1;
  /** Counts the bodies that have succeeded, which gives rollback its order. */
  finished = 0;
  ended = false;
  journal: Journal | undefined;
  #id: string | undefined;

  constructor(readonly root: Execution) {}

  /** By index. */
  get executions(): Execution[] {
    return withDescendants(this.root).sort((first, second) => first.index - second.index);
  }

  /** Made on first use: a UUID costs many times what a command does. */
  get id(): string {
    this.#id ??= v7();
    return this.#id;
  }

  /** Frees the root's context for another run, and freezes what the library made. */
  end(): void {
    const { root } = this;
    this.ended = true;
    // A root that timed out has stayed on a branch of it.
    const context = outermost(root.context);
    retire(context);
    freeze(root, context);
  }
}

export function withDescendants(execution: Execution): Execution[] {
  return [execution, ...(execution.children ?? []).flatMap(withDescendants)];
}

function freeze(execution: Execution, retired: SharedContext): void {
  if (execution.abandoned) return;
  const { command, context, children, caller } = execution;
  Object.freeze(command);
  // A procedure's step may have been made on the context of a run that is still going.
  if (context !== retired && (!caller || caller.run === execution.run)) retire(context);
  if (children) for (const child of children) freeze(child, context);
}

function retire(context: SharedContext): void {
  const ties = tiesOf(context);
  ties.caller = undefined;
  if (!ties.owned) Object.freeze(context);
}
