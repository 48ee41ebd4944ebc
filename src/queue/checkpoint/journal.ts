import type { Execution } from "../../execution/execution.js";
import {
  endsAtOnce,
  isStopped,
  type Journal,
  type Parked,
  refuse,
  suspend,
  unpark,
} from "../../execution/journal.js";
import { Cancellation, pause } from "../../policies/cancellation.js";
import type { Update } from "../stored/record.js";
import { isStepSlot } from "../stored/record.js";
import type { Capture } from "./capture.js";
import type { JobHost } from "./host.js";
import { hasOthersRunning, isAtEnd, isCheckpointed, isPlaced, lineOf } from "./places.js";
import { Recorder } from "./recorder.js";
import type { Records } from "./records.js";
import { prune } from "./storable.js";

/** How long the step that a crash cut off may run again before a cancellation reaches it. */
const GRACE = 1000;

/** Appends a record each time that a job's run gets somewhere, and pauses it when it should. */
export class JobJournal implements Journal {
  readonly recorder: Recorder;
  readonly cancellation: Cancellation;
  /** When a run that is paused should go on, by `Date.now()`. */
  #wakeAt = Infinity;
  /** Whether it was handed over between two undos. */
  #isCutOff = false;
  /** Set while the steps that a crash cut off run again, in a job that has been cancelled since. */
  readonly #grace: ReturnType<typeof setTimeout> | undefined;
  #onLateFailure: (() => Promise<void>) | undefined;
  #lingering = 0;
  /** Whether a checkpoint has found that the context, as it is now, can be stored. */
  #isChecked = false;
  /** The paths of the commands that were parked, and have ended since. */
  readonly #unparked: string[] = [];

  /** `wasInStep` says that the last worker died, or lost the job. */
  constructor(
    root: Execution,
    private readonly records: Records,
    private readonly host: JobHost,
    private readonly wasInStep: boolean,
  ) {
    // Those steps may have done their work. They must finish, so that they can be undone.
    const spareStep = wasInStep && host.cancellation.aborted;
    this.recorder = new Recorder(root, host, records.writer);
    this.cancellation = new Cancellation(spareStep ? undefined : host.cancellation);
    if (spareStep) this.#grace = setTimeout(() => this.#endGrace(), GRACE);
    root.obey(this.cancellation);
    root.place.run.reportTo(this);
  }

  get lost(): boolean {
    return this.host.lost || this.#isCutOff;
  }

  /** How long a run that is paused should wait. */
  get delay(): number {
    return Math.max(0, this.#wakeAt - Date.now());
  }

  starting(execution: Execution): void {
    const { parked } = this.records.checkpoint;
    const remembered = parked.size > 0 && parked.get(execution.place.path);
    if (!remembered) return;
    // After a crash a timeout starts anew, so that the step which was cut off runs again.
    unpark(execution, this.wasInStep ? { ...remembered, deadline: undefined } : remembered);
  }

  ended(child: Execution): void {
    if (child.isSuspended) return;
    this.recorder.ended(child);
    const { parked } = this.records.checkpoint;
    if (parked.size > 0 && parked.delete(child.place.path)) this.#unparked.push(child.place.path);
  }

  succeeded(root: Execution): void {
    // A job that is cancelled is rolled back, even if its last step took no notice.
    this.#endGrace();
    if (isStopped(root) || this.#isChecked) return;
    const limit = this.host.maxPayloadBytes;
    this.#refuse(root, [
      ...prune({ ...root.workspace.context }, limit).map(([, why]) => `the context's ${why}`),
      ...prune({ result: root.attempt.result }, limit).map(([, why]) => `its ${why}`),
    ]);
  }

  checkpoint(sequence: Execution): Promise<void> | undefined {
    if (this.lost || !isCheckpointed(sequence)) return undefined;
    // The outcome follows at once, and stands for this checkpoint.
    const isLast = !sequence.place.parent && !sequence.outcome.verdict && isAtEnd(sequence);
    this.#isChecked = !(isLast && endsAtOnce(sequence));
    if (!this.#isChecked) return undefined;
    const { capture, advanced } = this.recorder.checkpoint(sequence);
    // What cannot be stored is left out, so that the rollback which follows is still saved.
    if (this.#refuse(sequence, [...capture.problems])) capture.open(sequence, true);
    const stored = this.append(capture, advanced);

    const { maxJobBytes } = this.host;
    if (this.records.bytes > maxJobBytes) {
      const why = `the job takes ${this.records.bytes} bytes, past maxJobBytes (${maxJobBytes})`;
      this.#refuse(sequence, [why]);
    }
    if (this.#grace && hasOthersRunning(sequence)) {
      // They get the rest of their time, and nothing new starts meanwhile.
      return stored.then(() => pause(GRACE, this.cancellation.signal));
    }
    this.#endGrace();
    return stored.then(() => this.#handOver(sequence));
  }

  async undoing(execution: Execution, by: Execution): Promise<void> {
    // Where the fault is in no checkpoint, a takeover would go forwards and not know of this undo.
    if (this.#isSaved(by)) return;
    await this.append(this.recorder.undo(execution, true), false);
    if (!this.lost || !this.#onLateFailure) return;
    const { name } = execution.plan;
    const why = "its job has been retried, and may rely on that work under the same key";
    this.host.report(new Error(`${name} succeeded after its timeout, and is not undone: ${why}`));
  }

  async undone(execution: Execution, by: Execution): Promise<void> {
    const { path, keyPath, index, run } = execution.place;
    const isSaved = this.#isSaved(by);
    // Middleware runs again on each worker, so undoing its children shows no progress.
    const isOld = index <= this.records.checkpoint.started;
    const advanced = isOld || (isSaved && isStepSlot(path.split("/")[1] ?? ""));
    const keys: Update["keys"] = [[keyPath, run.keys.generationAt(keyPath)]];
    await this.append(this.recorder.undo(execution, !isSaved), advanced, { keys });

    if (execution.undo.work === "stuck" && !this.lost) await this.#onLateFailure?.();

    const isAlone = lineOf(by).every(({ place }) => !place.placement.grouped);
    if (isSaved && isAlone && this.#mustHandOver()) {
      this.#isCutOff = true;
      this.#wakeAt = 0;
      this.cancellation.abort(new DOMException("The job was handed over", "AbortError"));
    }
  }

  mayPark(execution: Execution, delay: number): boolean {
    const { parent } = execution.place;
    const isLong = delay > this.host.parkAfter || (delay > 0 && this.host.handingOver);
    if (!isLong || this.lost || this.#lingering > 0 || execution.cancellation?.aborted)
      return false;
    return isPlaced(execution) && (!parent || isCheckpointed(parent));
  }

  async park(execution: Execution, delay: number): Promise<void> {
    const notBefore = Date.now() + delay;
    const parked: [string, Parked][] = [];
    for (const { place, deadline, attempt, undo } of lineOf(execution)) {
      const own = place === execution.place && {
        notBefore,
        failedAttempts: attempt.earlier,
        ...(undo.isUnsure && { unsure: true }),
      };
      if (own || deadline) parked.push([place.path, { ...own, ...(deadline && { deadline }) }]);
      this.#wakeAt = Math.min(this.#wakeAt, notBefore, deadline ?? Infinity);
    }
    const capture = isCheckpointed(execution)
      ? this.recorder.checkpoint(execution).capture
      : this.recorder.parked(execution);
    await this.append(capture, true, { parked });
    suspend(execution, `${execution.plan.name} is parked until its next attempt`);
  }

  linger(undone: Promise<unknown>): void {
    this.#lingering++;
    this.host.linger(undone.finally(() => this.#lingering--));
  }

  append(capture: Capture, advanced: boolean, more?: Update): Promise<void> {
    if (this.lost) return Promise.resolve();
    const update = Object.assign(this.recorder.updateOf(capture), more);
    if (this.#unparked.length > 0) {
      const cleared = this.#unparked.splice(0).map((path): [string, null] => [path, null]);
      update.parked = [...cleared, ...(update.parked ?? [])];
    }
    return this.records.append(update, this.recorder.finishedSteps, advanced);
  }

  /** From now on, `tell` is called when an undo fails. */
  onLateFailure(tell: () => Promise<void>): void {
    this.#onLateFailure = tell;
  }

  close(): void {
    clearTimeout(this.#grace);
  }

  /** Whether the fault for which `by` rolls back is in a checkpoint. */
  #isSaved(by: Execution): boolean {
    return by.outcome.verdict !== undefined && isCheckpointed(by);
  }

  /** Work that a deadline has left running here could be undone under the next worker's feet. */
  #mustHandOver(): boolean {
    return this.host.handingOver && this.#lingering === 0;
  }

  #handOver(sequence: Execution): void {
    if (!this.#mustHandOver() || isStopped(sequence) || isAtEnd(sequence)) return;
    this.#wakeAt = 0;
    suspend(sequence, `${sequence.plan.name} is handed over to another worker`);
  }

  #endGrace(): void {
    if (this.#grace) this.cancellation.abort(this.host.cancellation.reason);
  }

  #refuse(execution: Execution, problems: readonly string[]): boolean {
    if (problems.length === 0) return false;
    return refuse(execution, `${execution.plan.name} cannot be saved: ${problems.join("; ")}`);
  }
}
