import { stateOf, type Values } from "../../context/context.js";
import { Snapshot } from "../../context/snapshot.js";
import type { Execution } from "../../execution/execution.js";
import { finishAs } from "../../execution/journal.js";
import { lineOf } from "../../execution/tree.js";
import type { SavedCommand, SavedCommit } from "../stored/record.js";
import type { Checkpoint } from "./checkpoint.js";
import { restoreFields } from "./fields.js";
import { checkGiven, givenTo } from "./hand-calls.js";
import { undoneThrough, unitOf } from "./places.js";

/**
 * A transaction commits on one server, and its checkpoint on another. So what the step has done is
 * stored first, and counts if its mark is in the database. The step is then not run again, but
 * given what it did.
 */
export class Commits {
  /** What has committed in a unit that has not ended, by the `keyPath` of its step. */
  readonly #replayable = new Map<string, SavedCommit>();
  /** The keys of the marks that each unit has made, by its path. */
  readonly #open = new Map<string, string[]>();
  /** Those of the units that have ended since, by index. */
  readonly #closed = new Map<number, string[]>();
  /** What each step found as it started. */
  readonly #before = new WeakMap<Execution, { context: Snapshot } & Pick<SavedCommit, "given">>();

  constructor({ commits }: Checkpoint) {
    for (const commit of commits.values()) {
      this.#replayable.set(commit.keyPath, commit);
      this.#keep(commit.unit, commit.key);
    }
  }

  /** One that has committed is past its opening hooks, which might well refuse it now. */
  starting(execution: Execution): void {
    if (!commitsItself(execution)) return;
    const context = new Snapshot(execution.workspace.context);
    this.#before.set(execution, { context, given: givenTo(execution) });
    const commit = this.#committed(execution);
    if (!commit || !checkGiven(execution, commit)) return;
    execution.workspace.keepInput(commit.finished.input);
    execution.resume({ isOpened: true });
  }

  /** Gives a step what it has committed already, and tells which command had, by its index. */
  replay(execution: Execution): number | undefined {
    const commit = this.#committed(execution);
    if (!commit) return undefined;
    this.#replayable.delete(commit.keyPath);
    restoreFields(execution, commit.finished);
    const { context } = execution.workspace;
    Object.assign(context, commit.wrote);
    for (const key of commit.deleted) delete context[key];
    finishAs(execution, commit.finished);
    return commit.finished.index;
  }

  /** All of a commit's record but the step as it has finished. */
  describe(execution: Execution, key: string): Omit<SavedCommit, "finished"> {
    const { workspace, place, plan } = execution;
    const { context, input, branch } = workspace;
    const before = this.#before.get(execution);
    const changes = before?.context.changesTo(new Snapshot(context)) ?? [];
    // No record has the root's context, and so none would have what was changed in place.
    const wrote: Values = place.parent ? { ...stateOf(context).branch?.written() } : { ...context };
    const shown = (plan.steps && branch ? input?.value : undefined) as Values | undefined;
    for (const each of changes) {
      if (each in context && !(shown && Object.is(shown[each], context[each])))
        wrote[each] = context[each];
    }
    const deleted = changes.filter((each) => !(each in context)).map(String);
    const undone = undoneThrough(execution);
    const unit = undone
      ? undoOf(undone)
      : (unitOf(execution) ?? (lineOf(execution)[1] as Execution)).place.path;
    this.#keep(unit, key);
    return { key, unit, keyPath: pathOf(execution), given: before?.given, wrote, deleted };
  }

  /** The unit has ended, or left its attempt: nothing of it will be given again. */
  close({ place }: Execution): void {
    if (this.#open.size > 0) this.#close(place.path, place.index);
  }

  /** Its `rollback()` has succeeded. One that fails keeps its commits, for when it is retried. */
  closeUndo(execution: Execution): void {
    if (execution.undo.work === "undone") this.#close(undoOf(execution), execution.place.index);
  }

  /** They go with the record that says what became of their unit. */
  takeClosed(saved: readonly SavedCommand[]): string[] {
    if (this.#closed.size === 0) return [];
    return saved.flatMap(({ index }) => {
      const keys = this.#closed.get(index) ?? [];
      this.#closed.delete(index);
      return keys;
    });
  }

  #committed(execution: Execution): SavedCommit | undefined {
    const commit = this.#replayable.size > 0 ? this.#replayable.get(pathOf(execution)) : undefined;
    return (commit?.finished.generation ?? 0) === execution.undo.generation ? commit : undefined;
  }

  #close(unit: string, index: number): void {
    const keys = this.#open.get(unit);
    if (!keys) return;
    this.#open.delete(unit);
    this.#closed.set(index, [...(this.#closed.get(index) ?? []), ...keys]);
    for (const { key, keyPath } of this.#replayable.values()) {
      if (keys.includes(key)) this.#replayable.delete(keyPath);
    }
  }

  #keep(unit: string, key: string): void {
    this.#open.set(unit, [...(this.#open.get(unit) ?? []), key]);
  }
}

/** A `rollback()` starts again whole, and so counts as a unit of its own. */
function undoOf({ place }: Execution): string {
  return `undo ${place.index}`;
}

/** Two tries of a step may share their keys, but each has an undo of its own. */
function pathOf(execution: Execution): string {
  const undone = undoneThrough(execution);
  return (undone ? undoOf(undone) : "") + execution.place.keyPath;
}

/** Whether it opens a transaction, and not a savepoint. */
export function commitsItself({ plan, enlistment }: Execution): boolean {
  return plan.transactional && !enlistment.inherited;
}
