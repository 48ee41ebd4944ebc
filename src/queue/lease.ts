import { setTimeout as sleep } from "node:timers/promises";
import type { Job } from "bullmq";
import { Cancellation } from "../policies/cancellation.js";
import type { StoredJob } from "./format.js";

const RETRY_AFTER = 200;

/**
 * A worker's hold on a job. BullMQ's own renewal goes by job id, so a handler that has lost a job
 * would, on ending, stop the renewal for the handler that took it over in the same worker.
 */
export class Lease {
  /** Aborts when the job is no longer this worker's. */
  readonly cancellation = new Cancellation([]);
  readonly #timer: ReturnType<typeof setInterval>;
  /** When the oldest renewal that the server has not answered was asked for. */
  #silentSince: number | undefined;
  #writing: Promise<void> = Promise.resolve();
  #wake: (() => void) | undefined;
  #released = false;

  constructor(
    private readonly job: Job<StoredJob>,
    private readonly token: string,
    private readonly duration: number,
    private readonly report: (error: Error) => void,
  ) {
    this.#timer = setInterval(() => this.#beat(), duration / 4);
  }

  get lost(): boolean {
    return this.cancellation.aborted;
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

  release(): void {
    this.#released = true;
    clearInterval(this.#timer);
  }

  async #store(data: StoredJob): Promise<void> {
    for (
      const deadline = Date.now() + this.duration;
      !this.lost && !this.#released;
      await sleep(RETRY_AFTER)
    ) {
      try {
        // `updateData` does not look at the lock, so it would let anyone overwrite the job.
        await this.#renew();
        if (!this.lost) await this.job.updateData(data);
        return;
      } catch (error) {
        if (Date.now() > deadline) this.#lose("its checkpoint could not be written", error);
      }
    }
  }

  #beat(): void {
    const silence = Date.now() - (this.#silentSince ?? Infinity);
    if (silence > this.duration) this.#lose("the server stopped answering");
    // A renewal that fails counts as silence.
    else this.#renew().catch(() => undefined);
  }

  async #renew(): Promise<void> {
    this.#silentSince ??= Date.now();
    const held = await this.job.extendLock(this.token, this.duration);
    this.#silentSince = undefined;
    if (!held) this.#lose("its lock has expired");
  }

  #lose(why: string, cause?: unknown): void {
    if (this.lost || this.#released) return;
    const error = new Error(`This worker has lost the job ${this.job.id}: ${why}`, { cause });
    this.cancellation.abort(error);
    clearInterval(this.#timer);
    this.#wake?.();
    this.report(error);
  }
}
