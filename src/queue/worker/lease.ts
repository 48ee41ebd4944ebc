import { setTimeout as sleep } from "node:timers/promises";
import { Cancellation } from "../../policies/cancellation.js";
import type { BullJob } from "../stored/job.js";

const RETRY_AFTER = 200;

/**
 * A worker's hold on a job, which it may lose. BullMQ's renewal goes
 * by job id, so a handler that has lost a job would, on ending, stop the renewal for the handler
 * that took it over in the same worker.
 */
export class Lease {
  readonly cancellation = new Cancellation();
  readonly #timer: ReturnType<typeof setInterval>;
  /** When the last renewal that succeeded was asked for. */
  #renewedAt = Date.now();
  #requests: Promise<void> = Promise.resolve();
  #leaving = false;
  #wake: (() => void) | undefined;
  #state: "held" | "lost" | "released" = "held";

  constructor(
    private readonly job: BullJob,
    private readonly token: string,
    private readonly duration: number,
    private readonly report: (error: Error) => void,
  ) {
    // A renewal that fails just lets the lock run out.
    this.#timer = setInterval(
      () => this.lost || this.#renew().catch(() => undefined),
      duration / 4,
    );
  }

  /** It reads the clock, because a worker that wakes from a freeze may act before any timer does. */
  get lost(): boolean {
    if (Date.now() - this.#renewedAt > this.duration) this.lose("its lock was not renewed in time");
    return this.#state === "lost";
  }

  /** Resolves when a request has succeeded or the job is lost. Requests go one at a time. */
  send(request: () => Promise<unknown>): Promise<void> {
    this.#requests = this.#requests.then(
      () =>
        new Promise((resolve) => {
          // A client that is reconnecting may never answer.
          this.#wake = resolve;
          void this.#insist(request).then(resolve);
        }),
    );
    return this.#requests;
  }

  /** Asks the server whether the lock is still this worker's. */
  confirm(): Promise<void> {
    return this.send(() => this.#renew());
  }

  /** Gives the job back. A renewal that crosses that request finds no lock, which is no loss. */
  giveBack(request: () => Promise<unknown>): Promise<void> {
    return this.send(async () => {
      this.#leaving = true;
      await request();
      this.release();
    });
  }

  lose(why: string, cause?: unknown): void {
    if (this.#state !== "held") return;
    const error = new Error(`This worker has lost the job ${this.job.id}: ${why}`, { cause });
    this.#state = "lost";
    clearInterval(this.#timer);
    this.cancellation.abort(error);
    this.#wake?.();
    this.report(error);
  }

  release(): void {
    if (this.#state === "held") this.#state = "released";
    clearInterval(this.#timer);
  }

  async #insist(request: () => Promise<unknown>): Promise<void> {
    const deadline = Date.now() + this.duration;
    while (!this.lost && this.#state === "held") {
      try {
        await request();
        return;
      } catch (error) {
        if (Date.now() > deadline) this.lose("its checkpoint could not be written", error);
        await sleep(RETRY_AFTER);
      }
    }
  }

  async #renew(): Promise<void> {
    const askedAt = Date.now();
    if (await this.job.extendLock(this.token, this.duration)) this.#renewedAt = askedAt;
    else if (!this.#leaving) this.lose("its lock has expired");
  }
}
