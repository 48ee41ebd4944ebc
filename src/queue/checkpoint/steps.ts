import { isDeepStrictEqual } from "node:util";
import type { Values } from "../../context/context.js";
import { type Execution, withDescendants } from "../../execution/execution.js";
import { suppress } from "../../execution/faults.js";
import { newId } from "../../execution/id.js";
import { isBare, isStopped, refuse } from "../../execution/journal.js";
import type { Pending } from "../../execution/pending.js";
import { waitOf } from "../../waits/wait.js";
import { Commits, commitsItself } from "./commits.js";
import { cutOffBehind, shield } from "./cut-off.js";
import { noteContext } from "./hand-calls.js";
import type { JobInput } from "./host.js";
import type { JobJournal } from "./journal.js";
import { isCheckpointed, isLive, isUnit, undoneThrough, unitOf } from "./places.js";
import type { Records } from "./records.js";

/** How long a job of an earlier format has to reach the step that was cut off. */
const REACH = 1000;

/**
 * Records that a step has begun, committed or finished, between the checkpoints of its sequence. A
 * unit's beginning goes with the checkpoint before it. A child inside a unit has requests of its own,
 * and so is recorded only if its work would need undoing.
 */
export class Steps {
  readonly commits: Commits;
  /** The children of units that start again, by `keyPath`, whose work the next try answers for. */
  readonly #earlier = new Map<string, Execution>();
  /** The key of each step's last commit, if what it did could be stored. */
  readonly #committing = new WeakMap<Execution, string | undefined>();
  /** The tries that have committed a part of their work with no key. */
  readonly #unrepeatable = new WeakSet<object>();
  /** What had been started under each unit that starts again, for the next try to roll back if it ends badly. */
  readonly #leftBehind = new Map<string, Execution[]>();
  /** The restored units that start again, and all that is under them. */
  readonly #repeated = new Set<Execution | undefined>();
  readonly #shields = new Map<Execution, () => void>();
  /** Earlier formats did not say which steps had begun: it is those that now start first. */
  #isUntold: boolean;
  #heldBack: { timer: ReturnType<typeof setTimeout>; passOn: () => void } | undefined;

  constructor(
    private readonly journal: JobJournal,
    private readonly records: Records,
    { interrupted, stages }: JobInput,
  ) {
    this.commits = new Commits(records.checkpoint);
    this.#isUntold = Boolean(interrupted) && stages.begun.size === 0 && stages.hasOldTurn;
  }

  /** Takes note of a child that another process had begun. */
  restored(execution: Execution, isWhole: boolean): void {
    const { activity, undo, place } = execution;
    // One that had finished inside such a unit runs again too, and may end badly this time.
    const isReplaced = !isWhole || this.#repeated.has(place.parent);
    if (isReplaced || execution.resumed?.leftBehind) this.#repeated.add(execution);
    if (isReplaced && place.parent) {
      this.#leftBehind.set(place.keyPath, [
        ...(this.#leftBehind.get(place.keyPath) ?? []),
        ...place.children,
      ]);
    }
    if (activity.ended && undo.stands) this.#earlier.set(place.keyPath, execution);
  }

  starting(execution: Execution): void {
    if (this.#isMarkedUndo(execution)) this.commits.starting(execution);
    if (!isLive(execution)) return;
    this.#inherit(execution);
    this.commits.starting(execution);
    if (!isUnit(execution)) return;
    const { undo, plan, hasRollback } = execution;
    if (this.#isUntold && hasRollback) undo.cutOffWhile("running");
    if (undo.cutOff || this.#isUntold) this.#shields.set(execution, shield(execution));
    // Its hooks need a request before them, which may as well say that it has begun.
    // One that was given up starts with its fault, which that record would take away.
    const isEarly = !isBare(execution) && !plan.rollbackIfUnsure && !execution.outcome.verdict;
    if (isEarly && isWorthKnowing(execution)) this.#mark(execution);
  }

  executing(execution: Execution): Pending {
    if (!isLive(execution)) {
      if (this.#isMarkedUndo(execution) && this.commits.replay(execution)) return undefined;
      // A run that is only to be undone has no records of its children, and no marks.
      const { parent } = execution.place;
      const cutOff = parent && execution.hasRollback && cutOffBehind(parent);
      return cutOff ? this.journal.leaveInDoubt(cutOff) : undefined;
    }
    if (isCheckpointed(execution)) return undefined;
    const earlier = this.#earlier.size > 0 ? this.#sameKey(execution) : undefined;
    const committer = this.commits.replay(execution);
    if (committer) return void this.#replayed(execution, committer);
    if (earlier?.undo.cutOff) {
      execution.undo.cutOffWhile(earlier.undo.cutOff);
      earlier.undo.become("shared");
    }
    if (execution.undo.cutOff === "committingWithNoKey") {
      const advice = this.records.host.commitMarks
        ? "Make it transactional"
        : "Give the queue a commitTable";
      const why = `its worker died as it committed, and it uses no idempotencyKey. ${advice}`;
      refuse(execution, `${execution.plan.name} was not run again: ${why}`);
      return void this.#mark(execution);
    }

    const isOwn = isUnit(execution);
    if (isOwn && !execution.plan.transactional) noteContext(execution);
    const isMarked = this.journal.recorder.isBegun(execution);
    const isDue = (!isMarked && isWorthKnowing(execution)) || (isOwn && hasDrawnInput(execution));
    if (isDue && !isStopped(execution)) this.#mark(execution);
    return isOwn || isDue ? this.records.flush() : undefined;
  }

  /** The last moment at which its transaction can be rolled back. It rejects to have that done. */
  async committing(execution: Execution): Promise<void> {
    const { journal, records } = this;
    const cutOff = cutOffBehind(execution);
    if (cutOff) await journal.leaveInDoubt(cutOff);
    if (this.#isMarkedUndo(execution)) return this.#committingUndo(execution);
    if (!isLive(execution)) return;
    const { commitMarks } = records.host;
    const isRoot = !execution.place.parent;
    // With no table, it is worth keeping what it did only if code runs before its next checkpoint.
    const isKept =
      commitMarks || !isUnit(execution) || !isBare(execution) || execution.transaction?.hasEffects;
    const about = isKept ? this.commits.describe(execution, newId()) : undefined;
    const recorded = journal.recorder.committing(execution, about);
    const commit = recorded.capture.unwritten.length === 0 ? recorded.commit : undefined;
    if (commit && !commitMarks) commit.unmarked = true;
    this.#committing.set(execution, commit?.key);
    journal.add(recorded.capture, false, commit && { commit }, isRoot || undefined);
    await records.flush();
    this.#refuseIfLost(execution);
    if (isRoot && journal.stops(execution)) return;
    if (commit) await commitMarks?.mark(execution.services, commit.key);
  }

  /**
   * `this.transaction` is about to commit. Code cannot go on from the middle, so a mark would not
   * help: where steps are to commit once, the unit is in doubt from here until it ends.
   */
  async committingPart(execution: Execution): Promise<void> {
    const { journal, records } = this;
    const unit = records.host.commitMarks && isLive(execution) && unitOf(execution);
    if (!unit) return;
    if (!execution.undo.readKey) this.#unrepeatable.add(unit.attempt);
    const isKeyed = !this.#unrepeatable.has(unit.attempt);
    await journal.append(journal.recorder.committing(unit, undefined, isKeyed).capture, false);
    this.#refuseIfLost(execution);
  }

  /** Its last try is over. */
  settled(execution: Execution): Pending {
    const { journal, records } = this;
    const { place, outcome, undo, plan } = execution;
    if (!isLive(execution) || journal.lost || isCheckpointed(execution)) return undefined;
    if (outcome.status === "noop" && !execution.isSuspended) tellOfKeptWork(execution);
    if (!place.parent && !outcome.verdict && !plan.transactional) {
      journal.add(journal.recorder.nothing(), false, undefined, true);
      return records.flush().then(() => journal.stops(execution));
    }
    if (!outcome.verdict && this.#committing.has(execution)) return this.#committed(execution);
    // One with a fault is saved by its undo, or stays in doubt until its unit ends.
    const isSettled = !outcome.verdict || (outcome.status !== "error" && !undo.isUnsure);
    if (isUnit(execution) || !isSettled || !journal.recorder.isBegun(execution)) return undefined;
    return journal.append(journal.recorder.finished(execution), false);
  }

  ended(execution: Execution): void {
    this.#shields.get(execution)?.();
    this.#shields.delete(execution);
    if (!execution.isSuspended) this.commits.close(execution);
  }

  /** Passes a cancellation on, once the steps that were cut off are known. */
  afterCutOff(passOn: () => void): void {
    if (!this.#isUntold || this.records.host.lost) passOn();
    else this.#heldBack = { timer: setTimeout(() => this.endGrace(), REACH), passOn };
  }

  endGrace(): void {
    this.#isUntold = false;
    clearTimeout(this.#heldBack?.timer);
    this.#heldBack?.passOn();
    this.#heldBack = undefined;
  }

  close(): void {
    clearTimeout(this.#heldBack?.timer);
    // What a deadline has left running must still hear of its cancellation.
    for (const [step, end] of this.#shields) if (!step.activity.isActive) end();
  }

  #isMarkedUndo(execution: Execution): boolean {
    return (
      commitsItself(execution) && !!undoneThrough(execution) && !!this.records.host.commitMarks
    );
  }

  /** No record has the steps of a `rollback()`, but what one has committed it is given again. */
  async #committingUndo(execution: Execution): Promise<void> {
    const about = this.commits.describe(execution, newId());
    const capture = this.journal.recorder.nothing();
    const commit = { ...about, finished: capture.committed(execution, about.wrote) };
    await this.journal.append(capture, false, { commit });
    this.#refuseIfLost(execution);
    await this.records.host.commitMarks?.mark(execution.services, commit.key);
  }

  /** One whose doings could not be stored stays in doubt until its unit ends. */
  #committed(execution: Execution): Pending {
    const { journal, records } = this;
    const key = this.#committing.get(execution);
    if (!key || (isUnit(execution) && records.host.commitMarks)) return undefined;
    const capture = journal.recorder.committed(execution, isUnit(execution));
    return journal.append(capture, false, { committed: [key] });
  }

  #refuseIfLost({ plan }: Execution): void {
    if (this.journal.lost) throw new Error(`${plan.name} has lost its job, and must not commit`);
  }

  #inherit(execution: Execution): void {
    const { place, resumed } = execution;
    const children = this.#leftBehind.size > 0 && !resumed && this.#leftBehind.get(place.keyPath);
    if (!children || children.length === 0) return;
    this.#leftBehind.delete(place.keyPath);
    for (const child of children) place.adopt(child);
    execution.resume({ isOpened: false, leftBehind: children.length });
  }

  #mark(execution: Execution): void {
    this.journal.add(this.journal.recorder.begun(execution), false);
  }

  #sameKey({ place, undo }: Execution): Execution | undefined {
    const earlier = this.#earlier.get(place.keyPath);
    return earlier?.undo.stands && earlier.undo.generation === undo.generation
      ? earlier
      : undefined;
  }

  /** It answers for the try that committed, those that were given that commit since, and their children. */
  #replayed(execution: Execution, committer: number): void {
    const { place } = execution;
    for (const each of place.run.executions) {
      const isSame = each.place.index >= committer && each.place.keyPath === place.keyPath;
      if (!isSame || each === execution) continue;
      if (each.undo.stands) each.undo.become("shared");
      for (const child of each.place.children) {
        if (!place.children.includes(child)) place.adopt(child);
      }
    }
    if (!isUnit(execution)) this.#mark(execution);
  }
}

/** Whether a later worker must know that it began: it has an undo, or a commit of its own. */
function isWorthKnowing(execution: Execution): boolean {
  // A wait has done nothing until it has ended.
  return !waitOf(execution.plan.type) && (execution.hasRollback || commitsItself(execution));
}

/** Whether its schema has given it values that a second parse might not, such as a random default. */
function hasDrawnInput({ workspace: { input, context }, plan }: Execution): boolean {
  if (!input) return false;
  // A sequence has put them in its context already.
  if (plan.steps) return true;
  const entries = Object.entries((input.value ?? {}) as Values);
  return entries.some(([key, value]) => !isDeepStrictEqual(value, context[key]));
}

/** "Nothing to do" may well mean that the try which was cut off has done it, so that work is kept. */
function tellOfKeptWork(execution: Execution): void {
  const earlier = execution.place.children.slice(0, execution.resumed?.leftBehind ?? 0);
  const stands = ({ undo, hasRollback }: Execution): boolean => hasRollback && undo.work === "done";
  if (!execution.isUnsettled && !earlier.some((each) => withDescendants(each).some(stands))) return;
  const message = `${execution.plan.name} ended noop after it was cut off, and what it had done is kept`;
  suppress(execution, "execute", new Error(message));
}
