import { pause } from "../../policies/cancellation.js";
import type { Kept } from "../checkpoint/host.js";
import { keptTree } from "../checkpoint/saved-tree.js";
import { LONGEST_WAIT } from "../options.js";
import { bringForward, moveToFront, promote } from "../servers/job-state.js";
import type { Consumer, Producer, Server } from "../servers/server.js";
import { History } from "../stored/history.js";
import { type BullJob, FORMAT, type Returned } from "../stored/job.js";
import { lineOf } from "../stored/log.js";
import { Declines } from "./declines.js";
import { announceEnding, noteWorker } from "./endings.js";
import { KeptRuns } from "./kept-runs.js";
import { heedReminders } from "./reminders.js";
import { Retention } from "./retention.js";
import { BACK, type Next, resumeJob, runJob } from "./run-job.js";
import { shown } from "./shown.js";
import { whyBlocked } from "./slots.js";
import { Turn, WATCH_EVERY, type WorkerContext } from "./turn.js";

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
  /** For a job that BullMQ is completing: its outcome, and the one line to keep of a long log. */
  readonly #completing = new WeakMap<object, { outcome: string; lastLine: string | undefined }>();
  readonly #kept = new KeptRuns((run) => this.#drop(run));
  readonly #declines = new Declines((error) => this.#report(error));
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
    noteWorker(server);
  }

  /** Takes no more jobs. Those that are running finish, or stop at their next checkpoint. */
  stop(handOver: boolean): void {
    this.#closing.abort();
    clearTimeout(this.#watchdog);
    this.#kept.clear();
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
          (job, token = "") => this.#take(job as BullJob, token, producer),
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
    consumer.on("completed", (job) => this.#onCompleted(job as BullJob, consumer));
    consumer.on("failed", (job) => announceEnding(this.server, job?.id ?? ""));
    this.#declines.giveWay(consumer, signal);
    consumer.run().catch((error) => this.#report(error));
    void this.#retention.run(signal);
    const { commits, services, report, lockDuration } = this.#context;
    void heedReminders(this.server, lockDuration, signal, report);
    if (commits?.watch) this.#linger(commits.watch(signal, services).catch(report));
    void this.#checkConnection(consumer);
    void this.#checkSlots();
  }

  #take(job: BullJob, token: string, producer: Producer, mayGuess = true): Promise<Returned> {
    const kept = this.#kept.take(job);
    const turn = new Turn(job, token, producer, this.#context, kept?.turn);
    const run = (): Promise<Next> => (kept ? resumeJob(turn, kept.run) : runJob(turn, mayGuess));
    const handled = this.#handle(turn, run, () => this.#take(job, token, producer, false));
    this.#running.set(turn, handled);
    return handled;
  }

  async #handle(
    turn: Turn,
    run: () => Promise<Next>,
    takeAgain: () => Promise<Returned>,
  ): Promise<Returned> {
    try {
      // A job that was asked for just before `close()` goes straight back.
      const next = await (this.#closing.signal.aborted ? BACK : run());
      if (turn.isVoid) return takeAgain();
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
    const { history } = log;
    const size = history.records.reduce((sum, record) => sum + record.length, 0);
    const lastLine =
      size > NOT_WORTH_A_REQUEST
        ? history.lastLine({ ...entry, tree: keptTree(history.records, entry.steps) }, outcome)
        : undefined;
    this.#completing.set(job, { outcome, lastLine });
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
  async #putBack(turn: Turn, { delay, why, kept }: Next & { to: "queue" }): Promise<void> {
    const { job, token, lease } = turn;
    const due = Date.now() + Math.ceil(Math.min(delay, LONGEST_WAIT));
    if (why !== undefined) this.#declines.add(job.id, why, due);
    // It is kept first, since the job may be back before the server's answer is.
    if (kept && (this.#closing.signal.aborted || turn.lost)) this.#drop(kept);
    else if (kept) this.#kept.keep({ run: kept, turn });
    await lease.giveBack(() => (delay > 0 ? job.moveToDelayed(due, token) : job.moveToWait(token)));
    if (lease.lost) this.#kept.forget(job.id);
    else if (delay === 0) this.#hurry(job.id);
    else if (why === undefined) this.#lookAgain(turn);
  }

  /** Whoever logged a line while it was being parked could not wake it, since it was still running. */
  #lookAgain({ job, log: { length }, history: { parked } }: Turn): void {
    announceEnding(this.server, job.id);
    const looked = this.server.ask(async (producer) => {
      const { logs } = await producer.getJobLogs(job.id, length);
      const since = new History(parked ? [lineOf(parked), ...logs] : logs);
      if (since.cancelled) await bringForward(producer, job.id);
      else if (since.hasNews) await promote(producer, job.id);
    });
    this.#linger(looked.catch((error) => this.#report(error)));
  }

  #drop(run: Kept): void {
    this.#linger(run.drop().catch((error) => this.#report(error)));
  }

  #hurry(id: string): void {
    const moved = this.server.ask((producer) => moveToFront(producer, id));
    this.#linger(moved.catch((error) => this.#report(error)));
  }

  /**
   * Only the worker that has completed a job may cut its log. It writes the last line anew, since
   * another may have come after it. If that fails, the records just stay until the job goes.
   */
  #onCompleted(job: BullJob, consumer: Consumer): void {
    const { outcome, lastLine } = this.#completing.get(job) ?? {};
    const { Job } = this.server.bullmq;
    if (lastLine) this.#linger(Job.addJobLog(consumer, job.id, lastLine, 1).catch(() => undefined));
    announceEnding(this.server, job.id, outcome);
  }

  /** Tells once each time that the worker comes to a standstill. */
  async #checkSlots(): Promise<void> {
    const { signal } = this.#closing;
    for (let wasBlocked = false; !signal.aborted; await pause(WATCH_EVERY, signal)) {
      const why = whyBlocked([...this.#running.keys()], this.settings.concurrency);
      if (why && !wasBlocked) this.#report(new Error(why));
      wasBlocked = why !== undefined;
    }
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
