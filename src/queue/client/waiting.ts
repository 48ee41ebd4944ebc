import { onAbort } from "../../policies/cancellation.js";
import type { Server } from "../servers/server.js";
import { currentCaller } from "../worker/callers.js";
import { hasWorker, onEnding } from "../worker/endings.js";
import type { AwaitedJob, Turn } from "../worker/turn.js";

/** A worker of the queue's own tells of the jobs that it ends, so asking early would be wasted. */
const SHORTEST_PAUSE_BESIDE_A_WORKER = 100;
const LONGEST_PAUSE = 500;

/** How long a closing worker's job waits for another worker to take the job that it awaits. */
const PATIENCE = 1000;

/** How many calls of `outcome()` are waiting in this process. */
let waits = 0;

/** A lone wait is late by a tenth of its length at most. Several ask less often, to spare the server. */
function pauseAfter(waited: number): number {
  return Math.min(Math.max(waited / 10, 1) * Math.min(waits, 5), LONGEST_PAUSE);
}

/** One call of `outcome()` or `settled()`, between the times that it asks the server. */
export class Waiting implements AwaitedJob {
  /** The packed outcome, once a worker of this queue has completed the job. */
  outcome: string | undefined;
  queuedSince: number | undefined;
  /** The turn of the job that is waiting, if it is one. */
  readonly #turn: Turn | undefined;
  readonly #isCancellable: boolean;
  readonly #unfollow: (() => void)[];
  readonly #from = performance.now();
  readonly #shortestPause: number;
  #hasNews = false;
  #endPause: (() => void) | undefined;

  constructor(
    server: Server,
    readonly id: string,
    closing: AbortSignal,
  ) {
    const caller = currentCaller();
    const wake = (): void => {
      this.#hasNews = true;
      this.#endPause?.();
    };
    const hear = (outcome?: string): void => {
      this.outcome ??= outcome;
      wake();
    };
    waits++;
    this.#shortestPause = hasWorker(server) ? SHORTEST_PAUSE_BESIDE_A_WORKER : 0;
    this.#turn = caller?.seat.turn;
    this.#isCancellable = !caller?.isCleaningUp;
    this.#unfollow = [onEnding(server, id, hear), onAbort(closing, wake)];
    if (this.#turn) this.#unfollow.push(onAbort(this.#turn.cancellation, wake));
    this.#turn?.awaited.add(this);
  }

  /** `stored` is BullMQ's name for where the job is. It throws if the wait must end without it. */
  check(stored: string, isClosed: boolean, name: string): void {
    const turn = this.#turn;
    const isQueued = stored === "waiting" || stored === "prioritized";
    this.queuedSince = isQueued ? (this.queuedSince ?? Date.now()) : undefined;
    if (turn?.cancellation.aborted && this.#isCancellable) throw turn.cancellation.reason;
    if (!isClosed && !(turn && holdsUpClosing(turn, stored === "active"))) return;

    const error = new Error(`${name} had not ended when the queue was closed`);
    if (turn?.closingSince !== undefined) turn.giveUp(error);
    throw error;
  }

  /** Resolves when it is time to ask again. */
  async pause(): Promise<void> {
    if (!this.#hasNews) {
      const delay = Math.max(pauseAfter(performance.now() - this.#from), this.#shortestPause);
      let timer: ReturnType<typeof setTimeout> | undefined;
      await new Promise<void>((resolve) => {
        this.#endPause = resolve;
        timer = setTimeout(resolve, delay);
      });
      clearTimeout(timer);
    }
    this.#hasNews = false;
  }

  end(): void {
    waits--;
    for (const unfollow of this.#unfollow) unfollow();
    this.#turn?.awaited.delete(this);
  }
}

/** A closing worker takes no jobs, so the one that its own job awaits may never run. */
function holdsUpClosing({ closingSince, worker }: Turn, isRunning: boolean): boolean {
  const patience = isRunning ? Math.max(worker.lockDuration, PATIENCE) : PATIENCE;
  return closingSince !== undefined && Date.now() - closingSince > patience;
}
