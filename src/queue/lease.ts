import { setTimeout as sleep } from "node:timers/promises";
import type { Job } from "bullmq";
import { Cancellation } from "../policies/cancellation.js";
import type { StoredJob } from "./format.js";

const RETRY_AFTER = 200;

/**
 * A worker's hold on a job, which aborts when the job is no longer its own. BullMQ's renewal goes
 * by job id, so a handler that has lost a job would, on ending, stop the renewal for the handler
 * that took it over in the same worker.
 */
export class Lease extends Cancellation {
  readonly #timer: ReturnType<typeof setInterval>;
  /** When the last renewal that succeeded was asked for. */
  #renewedAt = Date.now();
  #writing: Promise<void> = Promise.resolve();
  #wake: (() => void) | undefined;
  #released = false;

  constructor(
    private readonly job: Job<StoredJob>,
    private readonly token: string,
    private readonly duration: number,
    private readonly report: (error: Error) => void,
  ) {
    super([]);
    // A renewal that fails just lets the lock run out.
    this.#timer = setInterval(
      () => this.aborted || this.#renew().catch(() => undefined),
      duration / 4,
    );
  }

  /** It reads the clock, because a worker that wakes from a freeze may act before any timer does. */
  override get aborted(): boolean {
    if (Date.now() - this.#renewedAt > this.duration)
      this.#lose("its lock was not renewed in time");
    return super.aborted;
  }

  /** Resolves when the data is stored or the job is lost. Writes land in the order of asking. */
  write(data: StoredJob): Promise<void> {
    this.#writing = this.#writing.then(
      () =>
        new Promise((resolve) => {
          // A client that is reconnecting may never answer.
          this.#wake = resolve;
          void this.#store(data).then(resolve);
        }),
    );
    return this.#writing;
  }

  override release(): void {
    this.#released = true;
    clearInterval(this.#timer);
  }

  async #store(data: StoredJob): Promise<void> {
    for (
      const deadline = Date.now() + this.duration;
      !this.aborted && !this.#released;
      await sleep(RETRY_AFTER)
    ) {
      try {
        // `updateData` does not look at the lock, so it would let anyone overwrite the job.
        await this.#renew();
        if (!this.aborted) await this.job.updateData(data);
        return;
      } catch (error) {
        if (Date.now() > deadline) this.#lose("its checkpoint could not be written", error);
      }
    }
  }

  async #renew(): Promise<void> {
    const askedAt = Date.now();
    if (await this.job.extendLock(this.token, this.duration)) this.#renewedAt = askedAt;
    else this.#lose("its lock has expired");
  }

  #lose(why: string, cause?: unknown): void {
    if (this.#released) return;
    this.release();
    const error = new Error(`This worker has lost the job ${this.job.id}: ${why}`, { cause });
    this.abort(error);
    this.#wake?.();
    this.report(error);
  }
}
