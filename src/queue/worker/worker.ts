import { pause } from "../../policies/cancellation.js";
import { LONGEST_WAIT } from "../options.js";
import { moveToFront } from "../servers/job-state.js";
import type { Consumer, Server } from "../servers/server.js";
import { lineOf } from "../stored/history.js";
import { type BullJob, FORMAT, type Returned } from "../stored/job.js";
import { Retention } from "./retention.js";
import { type Next, runJob } from "./run-job.js";
import { shown } from "./shown.js";
import { Turn, type WorkerContext } from "./turn.js";

const RECONNECT_AFTER = 1000;

export interface WorkerSettings extends Omit<WorkerContext, "report" | "linger"> {
  readonly concurrency: number;
  readonly keepFinishedFor: number;
  readonly onError: (error: Error) => void;
}

/** A completed job keeps records that are this short in all. */
const NOT_WORTH_A_REQUEST = 2048;

/** Takes jobs from the queue until it is closed. It waits for a server that is not there yet. */
export class Worker {
  readonly #closing = new AbortController();
  readonly #running = new Map<Turn, Promise<unknown>>();
  /** Requests that no job waits for, and bodies that a timeout has left running. */
  readonly #lingering = new Set<Promise<unknown>>();
  /** For a job that BullMQ is completing, the one line of its log that is still needed. */
  readonly #lastLines = new WeakMap<object, string>();
  readonly #declinedFor = new Set<string>();
  readonly #recentErrors = new Set<string>();
  readonly #context: WorkerContext;
  readonly #retention: Retention;
  readonly #consumer: Promise<Consumer | undefined>;
  #watchdog: ReturnType<typeof setTimeout> | undefined;

  constructor(
    private readonly server: Server,
    private readonly settings: WorkerSettings,
  ) {
    this.#context = {
      ...settings,
      report: (error) => this.#report(error),
      linger: (body) => this.#linger(body),
    };
    this.#retention = new Retention(server, settings.keepFinishedFor, this.#context.report);
    this.#consumer = this.#connect();
  }

  /** Takes no more jobs. Those that are running finish, or stop at their next checkpoint. */
  stop(handOver: boolean): void {
    this.#closing.abort();
    clearTimeout(this.#watchdog);
    for (const turn of this.#running.keys()) turn.close(handOver);
  }

  /** Waits for a worker that has been stopped. */
  async close(): Promise<void> {
    const consumer = await this.#consumer;
    if (!consumer) return;
    const closed = consumer.close();
    while (this.#running.size > 0) await Promise.allSettled(this.#running.values());
    await this.server.closeClient(consumer, closed);

    const done = new AbortController();
    void Promise.allSettled(this.#lingering).then(() => done.abort());
    await pause(this.settings.lockDuration, done.signal);
  }

  async #connect(): Promise<Consumer | undefined> {
    const { concurrency, lockDuration } = this.settings;
    const { signal } = this.#closing;
    while (!signal.aborted) {
      try {
        const producer = await this.server.producer();
        const consumer = await this.server.consumer(
          (job, token) =>
            this.#take(new Turn(job as BullJob, token ?? "", producer, this.#context)),
          {
            concurrency,
            lockDuration,
            stalledInterval: Math.ceil(lockDuration / 2),
            skipLockRenewal: true,
            // Past this count BullMQ would fail the job unseen, with nothing rolled back.
            maxStalledCount: 2 ** 31 - 1,
            runRetryDelay: RECONNECT_AFTER,
          },
        );
        this.#start(consumer);
        return consumer;
      } catch (error) {
        this.#report(error as Error);
        await pause(RECONNECT_AFTER, signal);
      }
    }
    return undefined;
  }

  #start(consumer: Consumer): void {
    const { signal } = this.#closing;
    if (signal.aborted) return;
    consumer.on("error", (error) => this.#recover(consumer, error));
    // PostgreSQL puts a dead worker's job behind all that are waiting.
    consumer.on("stalled", (id) => this.#hurry(id));
    consumer.on("completed", (job) => this.#shortenLog(job as BullJob, consumer));
    consumer.run().catch((error) => this.#report(error));
    void this.#retention.run(signal);
    const { commits, services, report } = this.#context;
    if (commits?.watch) this.#linger(commits.watch(signal, services).catch(report));
    void this.#checkConnection(consumer);
  }

  #take(turn: Turn): Promise<Returned> {
    const handled = this.#handle(turn);
    this.#running.set(turn, handled);
    return handled;
  }

  async #handle(turn: Turn): Promise<Returned> {
    try {
      // A job that was asked for just before `close()` goes straight back.
      const next = await (this.#closing.signal.aborted ? BACK : runJob(turn));
      if (next.to === "queue") await this.#putBack(turn, next);
      // BullMQ takes this error to mean that the job has been moved, and leaves it alone.
      if (next.to === "queue" || turn.lost) throw new this.server.bullmq.WaitingError();
      if (next.to === "end") return await this.#finish(turn, next);

      const refusal = this.#failure(shown(next.why, (next.cause as Error | undefined)?.stack));
      const { cause = refusal } = next;
      this.#report(new Error(`Refused the job ${turn.job.id}: ${refusal.message}`, { cause }));
      throw refusal;
    } finally {
      turn.release();
      this.#running.delete(turn);
    }
  }

  async #finish({ job, log }: Turn, { entry, outcome }: Next & { to: "end" }): Promise<Returned> {
    if (entry.failure) throw this.#failure(entry.failure);
    await this.#retention.spareOthers(job);
    const size = log.history.records.reduce((sum, record) => sum + record.length, 0);
    if (size > NOT_WORTH_A_REQUEST) this.#lastLines.set(job, lineOf(entry, outcome));
    // The producer that wrote format 1 may be waiting, and reads no other.
    return job.data.enqueuedAs === 1
      ? { format: 1, outcome }
      : { format: job.data.enqueuedAs ?? FORMAT };
  }

  /** BullMQ keeps a failed job, with its data and log, until someone retries or removes it. */
  #failure({ reason, stack }: { reason: string; stack: string }): Error {
    const error = new this.server.bullmq.UnrecoverableError(reason);
    // Dashboards show the stack in place of the reason.
    return Object.assign(error, { stack: `${reason}\n\n${stack}`.trimEnd() });
  }

  /** Neither move counts as a crash or an attempt. */
  async #putBack(turn: Turn, { delay, why }: Next & { to: "queue" }): Promise<void> {
    const { job, token, lease } = turn;
    if (why !== undefined && !this.#declinedFor.has(why)) {
      this.#declinedFor.add(why);
      this.#report(new Error(`Left the job ${job.id} to other workers: ${shown(why).reason}`));
    }
    const due = Date.now() + Math.ceil(Math.min(delay, LONGEST_WAIT));
    await lease.giveBack(() => (delay > 0 ? job.moveToDelayed(due, token) : job.moveToWait(token)));
    if (delay === 0 && !lease.lost) this.#hurry(job.id);
  }

  #hurry(id: string): void {
    const moved = this.server.ask((producer) => moveToFront(producer, id));
    this.#linger(moved.catch((error) => this.#report(error)));
  }

  /**
   * Only the worker that has completed a job may cut its log. It writes the last line anew, since
   * another may have come after it. If that fails, the records just stay until the job goes.
   */
  #shortenLog(job: BullJob, consumer: Consumer): void {
    const line = this.#lastLines.get(job);
    const { Job } = this.server.bullmq;
    if (line) this.#linger(Job.addJobLog(consumer, job.id, line, 1).catch(() => undefined));
  }

  /** A connection that has gone silent gives no error by itself. */
  async #checkConnection(consumer: Consumer): Promise<void> {
    const { signal } = this.#closing;
    for (;;) {
      await pause(Math.max(this.server.timeout, RECONNECT_AFTER), signal);
      if (signal.aborted) return;
      await this.server
        .ask(() => consumer.getBackend().getState("-"))
        .catch((error) => signal.aborted || this.#report(error));
    }
  }

  /** BullMQ's search for dead workers ends at an error that it does not know, as in a restart. */
  #recover(consumer: Consumer, error: Error): void {
    if (this.#closing.signal.aborted) return;
    // BullMQ asks again at once after most errors, and so may give one many times a second.
    if (!this.#recentErrors.has(error.message)) this.#report(error);
    this.#recentErrors.add(error.message);
    this.#watchdog ??= setTimeout(() => {
      this.#recentErrors.clear();
      this.#watchdog = undefined;
      void consumer.startStalledCheckTimer();
    }, RECONNECT_AFTER);
  }

  #linger(task: Promise<unknown>): void {
    const forget = (): boolean => this.#lingering.delete(task);
    this.#lingering.add(task);
    task.then(forget, forget);
  }

  #report(error: Error): void {
    try {
      this.settings.onError(error);
    } catch (failure) {
      console.error("behest/queue: onError threw", failure, error);
    }
  }
}

const BACK: Next = { to: "queue", delay: 0 };
