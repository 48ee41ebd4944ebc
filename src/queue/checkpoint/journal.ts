import { positionOf } from "../../compose/position.js";
import { stagesOf } from "../../compose/stage.js";
import type { Execution } from "../../execution/execution.js";
import { isBare, isStopped, type Journal, refuse, unpark } from "../../execution/journal.js";
import type { Pending } from "../../execution/pending.js";
import { lineOf } from "../../execution/tree.js";
import { isStepSlot, type Update } from "../stored/record.js";
import type { Capture } from "./capture.js";
import { endBegun } from "./cut-off.js";
import { noteFields } from "./fields.js";
import { noteContext } from "./hand-calls.js";
import type { JobHost, JobInput } from "./host.js";
import { Parking } from "./parking.js";
import { isAtEnd, isCheckpointed, isLive, isPlaced, isUnit } from "./places.js";
import { Recorder } from "./recorder.js";
import type { Records } from "./records.js";
import { Steps } from "./steps.js";
import { prune } from "./storable.js";
import { Ties } from "./ties.js";
import { Waits } from "./waits.js";

/** Appends a record each time that a job's run gets somewhere, and tells the other parts. */
export class JobJournal implements Journal {
  readonly recorder: Recorder;
  readonly ties: Ties;
  readonly waits: Waits;
  readonly parking: Parking;
  readonly #steps: Steps;
  #onLateFailure: (() => Promise<void>) | undefined;
  /** Whether the root's work has succeeded, so that the job can no longer be cancelled. */
  isFinal: boolean;
  /** The paths that format 2 had parked, and that have ended since. */
  readonly #unparked: string[] = [];

  /** In a job that was `givenUp`, the code of its open steps may be what kills workers. */
  constructor(
    private readonly root: Execution,
    private readonly records: Records,
    private readonly input: JobInput,
    private readonly givenUp: boolean,
  ) {
    this.isFinal = !givenUp && records.checkpoint.hasRootAmong(records.checkpoint.committed);
    this.recorder = new Recorder(root, records);
    this.ties = new Ties(input.stages, records);
    this.#steps = new Steps(this, records, input);
    this.waits = new Waits(this, records);
    this.parking = new Parking(this, this.#steps, records);
    root.obey(this.parking.cancellation);
    root.place.run.reportTo(this);
  }

  get #host(): JobHost {
    return this.records.host;
  }

  get lost(): boolean {
    return this.parking.isLeft || this.#host.lost;
  }

  close(): void {
    this.parking.rests.stopClock();
    this.#steps.close();
  }

  /** Takes a command as the records have it already. Earlier formats did not tie its stages. */
  restored(execution: Execution, isWhole: boolean): void {
    this.recorder.restored(execution, isWhole);
    this.#steps.restored(execution, isWhole);
    if (this.input.stages.begun.size === 0 && isPlaced(execution)) this.ties.tieStep(execution);
  }

  starting(execution: Execution): Pending {
    const { parked } = this.records.checkpoint;
    const remembered = parked.size > 0 && parked.get(execution.place.path);
    // After a crash a timeout starts anew, so that the step which was cut off runs again.
    if (remembered) unpark(execution, remembered, !this.input.interrupted);
    noteFields(execution);
    this.recorder.reach.enter(execution);
    const isOwn = isUnit(execution) || isCheckpointed(execution);
    if (isOwn || (isPlaced(execution) && isLive(execution))) this.ties.tieStep(execution);
    this.#steps.starting(execution);
    return isOwn && !isBare(execution) ? this.records.flush() : undefined;
  }

  executing(execution: Execution): Pending {
    return this.#steps.executing(execution);
  }

  committing(execution: Execution, holds: "all" | "part"): Promise<void> {
    return holds === "all"
      ? this.#steps.committing(execution)
      : this.#steps.committingPart(execution);
  }

  tried(execution: Execution): Pending {
    const { verdict } = execution.outcome;
    const mayEnd = verdict && verdict.source !== "pause" && !this.lost && !this.givenUp;
    const ending = mayEnd && execution.resumed && endBegun(execution);
    if (!ending) return undefined;
    // None of them may park the job.
    const lanes = execution.place.children.length;
    this.addLanes(lanes);
    return ending.finally(() => this.addLanes(-lanes));
  }

  settled(execution: Execution): Pending {
    return this.#steps.settled(execution);
  }

  ended(child: Execution): void {
    this.#steps.ended(child);
    if (child.isSuspended) return;
    this.waits.ended(child);
    this.recorder.ended(child);
    const { parked } = this.records.checkpoint;
    if (parked.size > 0 && parked.delete(child.place.path)) this.#unparked.push(child.place.path);
  }

  succeeded(root: Execution): void {
    // A job that is cancelled is rolled back, even if its last step took no notice.
    if (this.stops(root) || isCheckpointed(root)) return;
    const limit = this.#host.maxPayloadBytes;
    this.#refuse(root, [
      ...prune({ ...root.workspace.context }, limit).map(([, why]) => `the context's ${why}`),
      ...prune({ result: root.attempt.result }, limit).map(([, why]) => `its ${why}`),
    ]);
  }

  /** Whether the root is stopped. Once its work has succeeded, no grace holds a cancellation back. */
  stops(root: Execution): boolean {
    this.#steps.endGrace();
    const { cancellation } = this.parking;
    if (cancellation.aborted) root.cancellable().abort(cancellation.reason);
    // An attempt that has succeeded counts, even past its time.
    return cancellation.aborted || this.lost ? isStopped(root) : root.outcome.verdict !== undefined;
  }

  entering(sequence: Execution): void {
    if (!isPlaced(sequence)) return;
    this.ties.number(sequence);
    if (!this.lost && isCheckpointed(sequence) && !positionOf(sequence).started)
      this.#save(sequence);
  }

  checkpoint(sequence: Execution): Pending {
    if (this.lost || !isCheckpointed(sequence)) return undefined;
    this.#steps.endGrace();
    this.#save(sequence);
    const handingOver = this.parking.atCheckpoint(sequence);
    if (handingOver) return handingOver;
    if (!goesStraightOn(sequence)) return this.records.flush();
    this.records.flushSoon();
    return undefined;
  }

  async undoing(execution: Execution, by: Execution): Promise<void> {
    this.recorder.reach.enter(execution);
    noteContext(execution);
    // Where the fault is in no checkpoint, a takeover would go forwards and not know of this undo.
    if (this.#isSaved(by) || execution.isUnsettled) return;
    await this.append(this.recorder.undo(execution, true), false);
    if (!this.lost || !this.#onLateFailure) return;
    const { name } = execution.plan;
    const why = "its job has been retried, and may rely on that work under the same key";
    this.#host.report(new Error(`${name} succeeded after its timeout, and is not undone: ${why}`));
  }

  async undone(execution: Execution, by: Execution): Promise<void> {
    const { path, keyPath, index, run } = execution.place;
    const isSaved = this.#isSaved(by);
    // Middleware runs again on each worker, so undoing its children shows no progress.
    const isOld = index <= this.records.checkpoint.started;
    const advanced = isOld || (isSaved && isStepSlot(path.split("/")[1] ?? ""));
    const keys: Update["keys"] = [[keyPath, run.keys.generationAt(keyPath)]];
    this.#steps.commits.closeUndo(execution);
    await this.append(this.recorder.undo(execution, !isSaved), advanced, { keys });

    if (execution.undo.work === "stuck" && !this.lost) await this.#onLateFailure?.();

    const isAlone = lineOf(by).every(({ place }) => !place.placement.grouped);
    if (isSaved && isAlone && this.parking.mustHandOver) this.parking.handOverBetweenUndos();
  }

  cleaningUp(task: () => unknown): unknown {
    return this.#host.shelter ? this.#host.shelter(task) : task();
  }

  delay(execution: Execution, milliseconds: number, restart: () => Pending): Pending {
    const mayPark = milliseconds > 0 && (isUnit(execution) || isCheckpointed(execution));
    return mayPark ? this.parking.delay(execution, milliseconds, restart) : undefined;
  }

  listed(execution: Execution): void {
    this.recorder.reach.listed(execution);
  }

  wait(execution: Execution): Promise<{ payload: unknown } | undefined> {
    return this.waits.wait(execution);
  }

  /** Saves a command that is about to rest. */
  park(execution: Execution, more?: Update): void {
    this.add(this.recorder.parked(execution), true, more);
    this.records.flushSoon();
  }

  /** A wait is where its records have it. But after a crash the timeouts above it may be new. */
  parkAgain(execution: Execution): void {
    if (this.input.interrupted) this.add(this.recorder.parked(execution), false);
  }

  /** From here a sender is told that the job has ended, so its outcome can list all that is unclaimed. */
  closeInbox(): Promise<void> {
    this.waits.ended(this.root);
    if (!this.isFinal && !this.#onLateFailure) this.records.note({ closed: true });
    return this.records.flush();
  }

  addLanes(count: number): void {
    this.parking.rests.addLanes(count);
  }

  linger(undone: Promise<unknown>): void {
    this.parking.linger(undone, () => {
      if (this.recorder.isBehind && !this.#onLateFailure) this.add(this.recorder.nothing(), false);
    });
  }

  /** Adds a record, to be sent with the next that is waited for. */
  add(capture: Capture, advanced: boolean, more?: Update, final?: true): void {
    if (this.lost) return;
    this.isFinal = !this.root.outcome.verdict && (final ?? this.isFinal);
    const update = Object.assign(this.recorder.updateOf(capture), more);
    if (this.#unparked.length > 0)
      update.parked = this.#unparked.splice(0).map((path) => [path, null]);
    const closed = this.#steps.commits.takeClosed(capture.commands);
    if (closed.length > 0) update.closedCommits = closed;
    this.records.add(update, {
      finishedSteps: this.recorder.finishedSteps,
      advanced,
      final: this.isFinal || undefined,
    });
  }

  append(capture: Capture, advanced: boolean, more?: Update): Promise<void> {
    this.add(capture, advanced, more);
    return this.records.flush();
  }

  /** Should the worker die before the step's next record, it is for an operator to look into. */
  leaveInDoubt(step: Execution): Promise<void> {
    const { cutOff = "running" } = step.undo;
    // Its second run takes its work over only once that run is in a record.
    step.undo.become("done");
    step.undo.cutOffWhile("committingWithNoKey");
    const stored = this.append(this.recorder.undo(step, true), false);
    step.undo.cutOffWhile(cutOff);
    return stored;
  }

  /** Saves the run as it has ended, for a later worker to give its outcome again. */
  appendEnding(root: Execution): Promise<void> {
    this.#steps.commits.close(root);
    return this.append(this.recorder.ending(), true);
  }

  /** From now on, `tell` is called when an undo fails. */
  onLateFailure(tell: () => Promise<void>): void {
    this.#onLateFailure = tell;
  }

  #save(sequence: Execution): void {
    const { stage, admitted } = positionOf(sequence);
    this.ties.tieStage(sequence, stage - 1);
    if (admitted) this.ties.tieStage(sequence, stage);

    const { capture, advanced } = this.recorder.checkpoint(sequence);
    // What cannot be stored is left out, so that the rollback which follows is still saved.
    if (this.#refuse(sequence, [...capture.problems])) capture.open(sequence, true);
    const isFinal = !sequence.place.parent && !sequence.outcome.verdict && isAtEnd(sequence);
    this.add(capture, advanced, undefined, isFinal || undefined);

    const { maxJobBytes } = this.#host;
    if (this.records.bytes > maxJobBytes) {
      const why = `the job takes ${this.records.bytes} bytes, past maxJobBytes (${maxJobBytes})`;
      this.#refuse(sequence, [why]);
    }
  }

  /** Whether the fault for which `by` rolls back is in a checkpoint. */
  #isSaved(by: Execution): boolean {
    return by.outcome.verdict !== undefined && isCheckpointed(by);
  }

  #refuse(execution: Execution, problems: readonly string[]): boolean {
    if (problems.length === 0) return false;
    return refuse(execution, `${execution.plan.name} cannot be saved: ${problems.join("; ")}`);
  }
}

/** Whether the next thing that the user's code does is to start a step, whose record can take this one along. */
function goesStraightOn(sequence: Execution): boolean {
  if (sequence.outcome.verdict) return false;
  const { stage, admitted } = positionOf(sequence);
  const next = stagesOf(sequence.plan.type)?.[stage];
  if (!next) return !!sequence.place.parent && isBare(sequence);
  return next.kind !== "stop" && (admitted || !(next.if || next.unless || next.prepare));
}
