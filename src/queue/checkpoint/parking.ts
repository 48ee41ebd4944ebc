import { positionOf } from "../../compose/position.js";
import type { Execution } from "../../execution/execution.js";
import { suspend } from "../../execution/journal.js";
import type { Pending } from "../../execution/pending.js";
import { lineOf } from "../../execution/tree.js";
import { Cancellation, onAbort, pause } from "../../policies/cancellation.js";
import type { JobHost } from "./host.js";
import type { JobJournal } from "./journal.js";
import { isAtEnd } from "./places.js";
import type { Records } from "./records.js";
import { deadlineOver, Rests } from "./rests.js";
import type { Steps } from "./steps.js";

/** Lets a job's run go, once all of it rests or its worker is closing. */
export class Parking {
  readonly rests = new Rests(() => void this.#parkIfIdle());
  /** What the run obeys, whichever turn it is in. */
  readonly cancellation = new Cancellation();
  /** Whether all that rests in it has been reached in this process. */
  hasRested: boolean;
  /** When the part of the run that has been suspended should go on, by `Date.now()`. */
  wakeAt = Infinity;
  /** Whether the run has been let go, between two undos or while it rests. */
  isLeft = false;
  #unfollow: (() => void) | undefined;
  #onParked: (() => void) | undefined;
  /** The late work that has yet to be undone. */
  readonly #lingering = new Set<Promise<unknown>>();

  constructor(
    private readonly journal: JobJournal,
    private readonly steps: Steps,
    private readonly records: Records,
  ) {
    this.hasRested = !records.checkpoint.root;
  }

  get #host(): JobHost {
    return this.records.host;
  }

  /** Work that a deadline has left running here could be undone under the next worker's feet. */
  get mustHandOver(): boolean {
    return this.#host.handOver.aborted && this.#lingering.size === 0;
  }

  /** Takes its cancellation from the host from now on. It resolves when the whole run rests. */
  follow(): Promise<void> {
    const { waits } = this.journal;
    const { cancellation } = this.#host;
    const passOn = (): void => this.cancellation.abort(cancellation.reason);
    const obey = (): void => this.steps.afterCutOff(passOn);
    this.#unfollow = onAbort(cancellation, obey);
    if (cancellation.aborted) obey();
    const parked = new Promise<void>((resolve) => {
      this.#onParked = resolve;
    });
    this.#host.onNews(() => this.#onParked && waits.deliver());
    waits.deliver();
    this.rests.watchClock();
    if (this.rests.isIdle) void this.#parkIfIdle();
    return parked;
  }

  /** The job needs a worker again by `time`, or sooner. */
  wakeBy(time: number): void {
    this.wakeAt = Math.min(this.wakeAt, time);
  }

  /** Unwinds a run that has parked. */
  leave(): void {
    this.isLeft = true;
    this.rests.suspendAll();
  }

  /** The run does not park until late work has been `undone`. `afterwards` comes just before it may. */
  linger(undone: Promise<unknown>, afterwards: () => void): void {
    this.#lingering.add(undone);
    this.rests.addLanes(1);
    this.#host.linger(
      undone.finally(() => {
        this.#lingering.delete(undone);
        afterwards();
        this.rests.addLanes(-1);
      }),
    );
  }

  /** A step may time out beside one that is suspended. If it is not undone soon, it is left in doubt. */
  async outwaitLateWork(): Promise<void> {
    if (this.#lingering.size === 0 || this.journal.lost) return;
    const done = new AbortController();
    void Promise.allSettled(this.#lingering).then(() => done.abort());
    await pause(this.#host.parkAfter, done.signal);
    await this.records.flush();
    this.leave();
  }

  /** Follows a sequence's checkpoint. It gives a promise if the run is to be handed over there. */
  atCheckpoint(sequence: Execution): Pending {
    // A fault beside a step that has been suspended is for the next turn to roll back, at once.
    if (positionOf(sequence).firstBad && this.wakeAt < Infinity) this.wakeBy(0);
    if (!this.mustHandOver) return undefined;
    this.#sweep();
    return this.records.flush().then(() => {
      // One that is past its time has an end near: a fault, or a success that still counts.
      const isEnding = sequence.outcome.verdict || sequence.cancellation?.aborted;
      if (!this.mustHandOver || isAtEnd(sequence) || isEnding) return;
      this.wakeBy(0);
      suspend(sequence, `${sequence.plan.name} is handed over to another worker`);
    });
  }

  handOverBetweenUndos(): void {
    this.isLeft = true;
    this.wakeBy(0);
    this.cancellation.abort(new DOMException("The job was handed over", "AbortError"));
  }

  /** Waits for a retry: on a timer if that is soon, and else at rest. */
  async delay(execution: Execution, milliseconds: number, restart: () => Pending): Promise<void> {
    const until = Date.now() + milliseconds;
    const cancellation = execution.cancellable();
    const { parkAfter, handOver } = this.#host;
    if (milliseconds <= parkAfter) {
      const either = new Cancellation(cancellation, handOver.signal);
      await pause(milliseconds, either.signal);
      either.release();
      if (!handOver.aborted) return;
    }
    if (this.journal.lost || cancellation.aborted) return;

    // One that goes on with a delay that it was parked for may have been woken meanwhile.
    const since = execution.outcome.verdict ? this.records.texts.length : 0;
    await restart();
    execution.attempt.postpone(until);
    this.steps.commits.close(execution);
    this.journal.park(execution);
    // Its own middleware may hold what the steps beside it are waiting for.
    const mayHold = execution.plan.use.length > 0 && !this.rests.isAlone;
    if (mayHold && this.#lingering.size === 0 && !isUnderFault(execution)) {
      this.wakeBy(Math.min(until, deadlineOver(execution)));
      await this.records.flush();
      return suspend(execution, `${execution.plan.name} is parked`);
    }
    if (await this.rests.rest(execution, until, since)) execution.attempt.postpone(0);
    if (!execution.isSuspended && !cancellation.aborted) await this.steps.executing(execution);
  }

  /** Storing what is left may tell of a cancellation, which wakes the run. */
  async #parkIfIdle(): Promise<void> {
    this.#sweep();
    do {
      await this.records.flush();
      this.hasRested ||= this.rests.isIdle;
      if (this.#onParked) this.journal.waits.deliver();
    } while (this.rests.isIdle && this.records.hasUnsent && !this.journal.lost);
    if (!this.rests.isIdle || !this.#onParked) return;
    this.#unfollow?.();
    this.rests.stopClock();
    this.#onParked();
    this.#onParked = undefined;
  }

  #sweep(): void {
    const capture = this.journal.recorder.sweep();
    if (capture) this.journal.add(capture, false);
  }
}

/** No later turn would come back to it, so it must end in this one. */
function isUnderFault(execution: Execution): boolean {
  return lineOf(execution)
    .slice(1)
    .some(({ outcome, isSuspended }) => outcome.verdict && !isSuspended);
}
