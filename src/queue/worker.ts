import type { Job } from "bullmq";
import { describe } from "../outcome/exception.js";
import { pause } from "../policies/cancellation.js";
import { printable } from "../text/printable.js";
import type { StoredJob, StoredOutcome } from "./format.js";
import { Lease } from "./lease.js";
import { runJob } from "./run-job.js";
import type { Consumer, Server } from "./server.js";
import type { Workshop } from "./workshop.js";

const RECONNECT_AFTER = 1000;

export interface WorkerSettings extends Omit<Workshop, "report" | "linger"> {
  readonly concurrency: number;
  readonly lockDuration: number;
  readonly onError: (error: Error) => void;
}

/** Takes jobs from the queue until it is closed. It waits for a server that is not there yet. */
export class Worker {
  readonly #closing = new AbortController();
  readonly #running = new Set<Promise<unknown>>();
  /** The bodies that a timeout has left running, each with its rollback. */
  readonly #lingering = new Set<Promise<unknown>>();
  readonly #workshop: Workshop;
  readonly #consumer: Promise<Consumer | undefined>;
  #watchdog: ReturnType<typeof setTimeout> | undefined;

  constructor(
    private readonly server: Server,
    private readonly settings: WorkerSettings,
  ) {
    this.#workshop = {
      ...settings,
      report: (error) => this.#report(error),
      linger: (body) => void tracked(this.#lingering, body),
    };
    this.#consumer = this.#connect();
  }

  /** Takes no more jobs, and lets those that are running finish. */
  async close(): Promise<void> {
    this.#closing.abort();
    clearTimeout(this.#watchdog);
    const consumer = await this.#consumer;
    if (!consumer) return;
    const closed = consumer.close();
    while (this.#running.size > 0) await Promise.allSettled(this.#running);
    await this.server.close(consumer, closed);

    const done = new AbortController();
    void Promise.allSettled(this.#lingering).then(() => done.abort());
    await pause(this.settings.lockDuration, done.signal);
  }

  async #connect(): Promise<Consumer | undefined> {
    const { concurrency, lockDuration } = this.settings;
    const { signal } = this.#closing;
    while (!signal.aborted) {
      try {
        const consumer = await this.server.consumer(
          (job, token) => tracked(this.#running, this.#handle(job, token ?? "")),
          {
            concurrency,
            lockDuration,
            stalledInterval: lockDuration / 2,
            skipLockRenewal: true,
            // Past this count BullMQ would fail the job unseen, with nothing rolled back.
            maxStalledCount: 2 ** 31 - 1,
            runRetryDelay: RECONNECT_AFTER,
          },
        );
        consumer.on("error", (error) => this.#recover(consumer, error));
        if (!signal.aborted) consumer.run().catch((error) => this.#report(error));
        return consumer;
      } catch (error) {
        this.#report(error as Error);
        await pause(RECONNECT_AFTER, signal);
      }
    }
    return undefined;
  }

  async #handle(job: Job<StoredJob>, token: string): Promise<StoredOutcome> {
    const { UnrecoverableError, WaitingError } = this.server.bullmq;
    const lease = new Lease(job, token, this.settings.lockDuration, (error) => this.#report(error));
    let outcome: StoredOutcome;
    try {
      outcome = await runJob(job.data, job.stalledCounter, lease, this.#workshop);
    } catch (cause) {
      // BullMQ keeps a failed job, with its checkpoint, until someone retries or removes it.
      const refusal = new UnrecoverableError(printable(describe(cause).message));
      this.#report(new Error(`Refused the job ${job.id}: ${refusal.message}`, { cause }));
      throw refusal;
    } finally {
      lease.release();
    }
    // BullMQ takes this error to mean that the job has been moved, and leaves it alone.
    if (lease.aborted) throw new WaitingError();
    return outcome;
  }

  /** BullMQ's search for dead workers ends at an error that it does not know, as in a restart. */
  #recover(consumer: Consumer, error: Error): void {
    if (this.#closing.signal.aborted) return;
    this.#report(error);
    this.#watchdog ??= setTimeout(() => {
      this.#watchdog = undefined;
      void consumer.startStalledCheckTimer();
    }, RECONNECT_AFTER);
  }

  #report(error: Error): void {
    try {
      this.settings.onError(error);
    } catch (failure) {
      console.error("behest/queue: onError threw", failure, error);
    }
  }
}

function tracked<Value>(all: Set<Promise<unknown>>, task: Promise<Value>): Promise<Value> {
  all.add(task);
  return task.finally(() => all.delete(task));
}
