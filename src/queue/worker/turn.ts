import type { Services } from "../../context/services.js";
import { Cancellation } from "../../policies/cancellation.js";
import { type CommitMarks, entryFor } from "../checkpoint/host.js";
import type { Catalogue, Ending, JobHost, Written } from "../checkpoint/index.js";
import type { Producer } from "../servers/server.js";
import type { History } from "../stored/history.js";
import type { Inbox } from "../stored/inbox.js";
import type { BullJob } from "../stored/job.js";
import type { Ended, Retry, WithBody } from "../stored/log.js";
import { Aftermath } from "./aftermath.js";
import { runAs, type Seat } from "./callers.js";
import { JobLog } from "./job-log.js";
import { Lease } from "./lease.js";
import { Progress } from "./progress.js";

/** Where jobs mark their commits, reached with the worker's services. An id is BullMQ's. */
export interface Commits {
  marksFor(jobId: string, services: Partial<Services> | undefined): CommitMarks;
  /** The job has its ending in the log, and so needs its marks no more. */
  forget(jobId: string, services: Partial<Services> | undefined): Promise<void>;
  /** Runs for as long as the worker does. */
  watch?(closing: AbortSignal, services: Partial<Services> | undefined): Promise<void>;
}

/** What a worker gives to each job that it runs. */
export interface WorkerContext {
  readonly catalogue: Catalogue;
  readonly services: Partial<Services> | undefined;
  readonly doubles: JobHost["doubles"];
  readonly commits?: Commits | undefined;
  readonly lockDuration: number;
  readonly maxCrashes: number;
  readonly refuseAfter: number;
  readonly maxPayloadBytes: number;
  readonly maxJobBytes: number;
  /** Tells the user of a trouble that is the worker's, and no job's outcome. */
  report(error: Error): void;
  /** Makes `close()` wait for a body that runs on after its job has ended. */
  linger(body: Promise<unknown>): void;
}

/** A job whose `outcome()` a running job awaits. */
export interface AwaitedJob {
  readonly id: string;
  /** Since when it has been seen to wait for a worker. */
  readonly queuedSince: number | undefined;
}

/** How often a job looks for a cancellation and shows its progress, in milliseconds. */
export const WATCH_EVERY = 400;

/** One worker's time with one job. */
export class Turn implements JobHost {
  readonly catalogue: Catalogue;
  readonly services: Partial<Services> | undefined;
  readonly doubles: JobHost["doubles"];
  readonly maxPayloadBytes: number;
  readonly maxJobBytes: number;
  readonly parkAfter: number;
  readonly keepsRuns = true;
  readonly lease: Lease;
  readonly seat: Seat;
  readonly awaited = new Set<AwaitedJob>();
  readonly cancellation: Cancellation;
  readonly log: JobLog;
  readonly history: History;
  /** Its place among the job's turns, from 1. It is 0 until the turn has begun. */
  number = 0;
  readonly handOver = new Cancellation();
  /** When the worker was told to close. */
  closingSince: number | undefined;
  /** It has stopped in mid-step, and the job is to go to another worker. */
  givenUp = false;
  /** It began on the guess that the log was empty, and nothing that it has done counts. */
  isVoid = false;
  /** Its own line, until that goes with the first append. */
  #unsent: WithBody | undefined;
  readonly #progress: Progress;
  #onNews: (() => void) | undefined;
  #nextIndex = 0;
  /** The log may have been read while the run was being unwound. One more turn makes sure. */
  #mayHaveMissedNews: (() => boolean) | undefined;
  /** It has lasted for long enough that someone may be watching its progress. */
  #isLong = false;
  #looking = false;
  #over = false;
  /** Set when the job has ended. */
  #aftermath: Aftermath | undefined;
  #marks: CommitMarks | undefined;
  #watcher: ReturnType<typeof setInterval> | undefined;

  constructor(
    readonly job: BullJob,
    readonly token: string,
    private readonly producer: Producer,
    readonly worker: WorkerContext,
    /** The turn in which this worker parked the job, if it has kept the run. */
    parked?: Turn,
  ) {
    this.catalogue = worker.catalogue;
    this.services = worker.services;
    this.doubles = worker.doubles;
    this.maxPayloadBytes = worker.maxPayloadBytes;
    this.maxJobBytes = worker.maxJobBytes;
    this.parkAfter = worker.lockDuration;
    this.lease = new Lease(job, token, worker.lockDuration, worker.report);
    this.cancellation = this.lease.cancellation;
    this.log = new JobLog(job, producer, this.lease, () => this.#heed(), parked?.log);
    this.history = this.log.history;
    this.#progress = new Progress(job);
    this.seat = parked?.seat ?? { turn: this };
    this.seat.turn = this;
  }

  get lost(): boolean {
    return this.givenUp || this.isVoid || this.#aftermath?.isRetried || this.lease.lost;
  }

  get commitMarks(): CommitMarks | undefined {
    this.#marks ??= this.worker.commits?.marksFor(this.job.id, this.services);
    return this.#marks;
  }

  /** The job may have been long on its way here, and be another worker's by now. */
  get isLate(): boolean {
    return Date.now() - (this.job.processedOn ?? 0) > this.worker.lockDuration / 4;
  }

  /** From this line of the log on, what earlier turns write does not count. */
  async begin(retry?: Retry): Promise<void> {
    const { attemptsStarted, stalledCounter: stalls } = this.job;
    // BullMQ counts no further than the log if the turn is taken again, or someone has reset it.
    const isDoubtful = this.history.turn >= attemptsStarted || attemptsStarted === 1;
    if (this.isLate || isDoubtful) await this.lease.confirm();
    const turn = Math.max(attemptsStarted, this.history.turn + 1);
    await this.log.append({ is: "turn", turn, stalls, retry });
    this.number = turn;
    this.#nextIndex = this.history.records.length;
    if (this.closingSince !== undefined) this.#excuse();
  }

  /** Begins on the guess that the log is empty, which saves a request. The first append shows if it is. */
  beginFirst(): void {
    this.number = 1;
    this.#unsent = [{ is: "turn", first: true, turn: 1, stalls: this.job.stalledCounter }];
  }

  /** From now on it acts on what others log, and on what they have logged already. */
  watch(): void {
    this.#mayHaveMissedNews = this.inbox.watch();
    this.#watcher = setInterval(() => void this.#look(), WATCH_EVERY);
    this.#heed();
  }

  append(written: readonly Written[]): Promise<void> {
    if (this.givenUp || this.isVoid) return Promise.resolve();
    const place = { turn: this.number, steps: this.history.steps };
    const entries = written.map((each) => entryFor(each, place, () => this.#nextIndex++));
    if (this.#unsent) return this.#appendFirst(this.#unsent, entries);
    if (entries.length === 0) return Promise.resolve();
    return (this.#aftermath ?? this.log).appendAll(entries);
  }

  /** Logs what the job waits for, and gives for how long. A line that came before this one ends that. */
  async park({ delay, wait, endless }: Ending & { kind: "paused" }): Promise<number> {
    if (delay === 0 || this.#mayHaveMissedNews?.()) return 0;
    const { steps = 0, told } = this.history;
    const due = delay < Infinity ? Date.now() + Math.ceil(delay) : undefined;
    await this.log.append({ is: "parked", turn: this.number, steps, told, due, wait, endless });
    return this.history.rest;
  }

  async end(entry: Ended, outcome: string): Promise<void> {
    // A look that came after this would show the count before the last.
    clearInterval(this.#watcher);
    if (this.#isLong || entry.turn > 1 || entry.failure) this.showProgress(entry.steps);
    const written = this.log.append(entry, outcome);
    this.#aftermath = new Aftermath(this.job, this.producer, this.worker.report, entry, written);
    await written;
    const { commits, report } = this.worker;
    // An earlier turn may have made marks too.
    if (commits && !this.lost && (this.#marks || this.number > 1))
      this.linger(commits.forget(this.job.id, this.services).catch(report));
  }

  async endAgain(ending: Ending & { kind: "ended" }): Promise<void> {
    await this.#aftermath?.endAgain(ending);
  }

  get inbox(): Inbox {
    return this.history.inbox;
  }

  catchUp(): Promise<void> {
    return this.#unsent ? this.append([]) : this.log.catchUp();
  }

  onNews(listener: () => void): void {
    this.#onNews = listener;
  }

  report(error: Error): void {
    this.worker.report(error);
  }

  linger(body: Promise<unknown>): void {
    this.worker.linger(body);
  }

  shelter<Value>(work: () => Value): Value {
    return runAs({ seat: this.seat, isCleaningUp: true }, work);
  }

  /** The worker is closing. */
  close(handOver: boolean): void {
    if (handOver) this.handOver.abort(undefined);
    if (this.closingSince !== undefined) return;
    this.closingSince = Date.now();
    if (this.number > 0 && !this.#unsent) this.#excuse();
  }

  /** Stops the run as if its worker had died: nothing is undone, and the step will run again. */
  giveUp(reason: Error): void {
    if (this.#over || this.givenUp) return;
    this.givenUp = true;
    void this.log.append({ is: "interrupted", turn: this.number });
    this.cancellation.abort(reason);
  }

  /** No job waits for it. */
  showProgress(finishedSteps: number): void {
    const sent = !this.lost && this.#progress.show(finishedSteps);
    if (sent) this.linger(sent);
  }

  release(): void {
    this.#over = true;
    clearInterval(this.#watcher);
    this.lease.release();
  }

  #appendFirst(own: WithBody, entries: readonly WithBody[]): Promise<void> {
    this.#unsent = undefined;
    const sent = this.log.appendFirst([own, ...entries], () => {
      this.isVoid = true;
      // What it has yet to send would be taken for the next turn's.
      this.lease.release();
      this.cancellation.abort(new DOMException("The job's turn is taken again", "AbortError"));
    });
    if (this.closingSince !== undefined) this.#excuse();
    return sent;
  }

  #heed(): void {
    if (!this.#watcher) return;
    if (this.history.turn > this.number) this.lease.lose("another worker has taken it");
    else if (this.history.cancelled && !this.cancellation.aborted) {
      if (!this.history.isCancelSeen) void this.log.append({ is: "cancelling", turn: this.number });
      this.cancellation.abort(new DOMException("The job was cancelled", "AbortError"));
    }
    this.#onNews?.();
  }

  #excuse(): void {
    void this.log.append({ is: "closing", turn: this.number });
  }

  async #look(): Promise<void> {
    this.#isLong = true;
    if (this.#looking || this.#unsent) return;
    this.#looking = true;
    this.showProgress(this.history.steps ?? 0);
    await this.log.catchUp();
    this.#looking = false;
  }
}
