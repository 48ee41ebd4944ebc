import { v7 } from "uuid";
import type { Replacements } from "../../command/call-types.js";
import { checkOptions } from "../../command/check-options.js";
import type { Command } from "../../command/command.js";
import { nameOf } from "../../command/definition.js";
import type { Empty, NeedsOf } from "../../command/shapes.js";
import { checkCommandType } from "../../command/steps.js";
import type { CommandType } from "../../command/types.js";
import { executionOf } from "../../execution/execution.js";
import { toSafeName } from "../../text/safe-name.js";
import { DEFAULTS } from "../checkpoint/host.js";
import { Catalogue, payloadFor } from "../checkpoint/index.js";
import { type Committing, committingFor, type Posted } from "../commits/index.js";
import {
  CLOSE_RULES,
  type CloseOptions,
  checkId,
  ENQUEUE_RULES,
  type EnqueueOptions,
  JOBS_RULES,
  type JobsOptions,
  type QueueOptions,
  type QueueOptionsWithConnection,
  type QueueSettings,
  type ScheduleOptions,
  type SendOptions,
  settingsFrom,
  WORK_RULES,
  type WorkOptions,
} from "../options.js";
import { Server } from "../servers/server.js";
import type { Enqueued } from "../stored/commit-row.js";
import { FORMAT, isScheduledId, publicId, type StoredJob, storedId } from "../stored/job.js";
import { currentTrace } from "../tracing.js";
import { Worker } from "../worker/worker.js";
import { checkedEvent } from "./event.js";
import { Intake } from "./intake.js";
import type { Job } from "./job.js";
import { listJobs } from "./listing.js";
import { RemoteJob } from "./remote-job.js";
import { endSchedule, setSchedule } from "./schedule.js";
import { repeatOptionsFor } from "./timing.js";
import { unfitJobs } from "./unfit.js";

/** Stores calls on a server, and runs them on workers. */
export interface Queue {
  /** Stores a call for a worker to run. Bad input is refused here, with an `InvalidFault`. */
  enqueue<Instance extends Command>(
    type: CommandType<Instance>,
    ...args: Empty extends NeedsOf<Instance>
      ? [context?: NeedsOf<Instance> & object, options?: EnqueueOptions]
      : [context: NeedsOf<Instance>, options?: EnqueueOptions]
  ): Promise<Job<Instance>>;
  /** Finds a job, whichever process enqueued it. */
  job(id: string): Promise<Job | undefined>;
  /** Lists the jobs in a state, newest first. */
  jobs(options: JobsOptions): Promise<Job[]>;
  /** Lists the unfinished and stuck jobs that none of this queue's classes could run. */
  unfit(): Promise<Job[]>;
  /** Enqueues a call again and again. It replaces an earlier schedule with the same `id`. */
  schedule<Instance extends Command>(
    id: string,
    type: CommandType<Instance>,
    context: NeedsOf<Instance> & object,
    options: ScheduleOptions,
  ): Promise<void>;
  /** Ends a schedule. Gives `false` if there was none. */
  unschedule(id: string): Promise<boolean>;
  /** Starts a worker in this process. It runs until `close()`. */
  work<const Pairs extends Replacements = Replacements>(options?: WorkOptions<Pairs>): void;
  /** Lets this process's running jobs finish, or hands them over, and closes its connections. */
  close(options: CloseOptions | undefined): Promise<void>;
  /** Lets this process's running jobs finish, and closes its connections. */
  close(): Promise<void>;
}

/** A queue on BullMQ. It connects when it is first used. */
export function createQueue(options: QueueOptions | QueueOptionsWithConnection): Queue {
  return new BullQueue(settingsFrom(options)) as Queue;
}

/** How long a search for a job waits for the application's database, which its caller may hold. */
const LOOK_FOR = 1000;

class BullQueue {
  readonly #catalogue: Catalogue;
  readonly #server: Server;
  readonly #intake: Intake;
  readonly #committing: Committing | undefined;
  readonly #workers: Worker[] = [];
  /** The calls that `close()` lets finish. */
  readonly #calls = new Set<Promise<unknown>>();
  readonly #closing = new AbortController();
  readonly #settings: QueueSettings;
  #closed: Promise<void> | undefined;

  constructor(settings: QueueSettings) {
    this.#settings = settings;
    this.#catalogue = new Catalogue(settings.commands, settings.earlier);
    this.#server = new Server(settings);
    this.#intake = new Intake(this.#server);
    this.#committing = committingFor(settings, this.#server, this.#intake, (task) =>
      this.#call(task),
    );
  }

  enqueue(
    type: CommandType,
    context: unknown = {},
    options: EnqueueOptions = {},
  ): Promise<unknown> {
    return this.#call(async () => {
      checkOptions("enqueue", options, ENQUEUE_RULES);
      const { inside } = options;
      const outbox = this.#committing?.outbox;
      if (inside && !outbox)
        throw new TypeError(
          'enqueue: option "inside" needs a commitTable: give one to createQueue',
        );
      const making = this.#jobFor(type, context, options);
      const [job, posted] = await Promise.all([
        making,
        inside && outbox?.post(executionOf(inside as Command), making),
      ]);
      if (!posted) await this.#intake.add(job);
      return this.#handle(job.jobId, { posted });
    });
  }

  job(id: string): Promise<unknown> {
    return this.#call(async () => {
      if (!isScheduledId(id)) checkId("job", id);
      // The table comes first, since a job leaves it only once it is on the queue.
      await this.#committing?.outbox.flush(storedId(id), LOOK_FOR).catch(() => undefined);
      for (const stored of isScheduledId(id) ? [storedId(id), id] : [storedId(id)]) {
        const state = await this.#server.ask((producer) => producer.getJobState(stored));
        if (state !== "unknown") return this.#handle(stored);
      }
      return undefined;
    });
  }

  jobs(options: JobsOptions): Promise<unknown> {
    return this.#call(async () => {
      checkOptions("jobs", options, JOBS_RULES);
      const { state, limit = 100, offset = 0 } = options;
      if (state === undefined) throw new TypeError('jobs: option "state" is required');
      return (await listJobs(this.#server, state, limit, offset)).map((id) =>
        this.#handle(id, { wasStuck: state === "stuck" }),
      );
    });
  }

  unfit(): Promise<unknown> {
    return this.#call(async () =>
      (await unfitJobs(this.#server, this.#catalogue)).map((id) => this.#handle(id)),
    );
  }

  schedule(id: string, type: CommandType, context: unknown, when: ScheduleOptions): Promise<void> {
    return this.#call(async () => {
      checkId("schedule", id);
      const repeat = repeatOptionsFor(when, this.#server.bullmq);
      const data = await this.#dataFor("schedule", type, context);
      const opts = await this.#intake.optionsFor(this.#settings.keepFinishedFor);
      await setSchedule(this.#server, id, repeat, {
        name: data.command,
        data,
        opts,
      });
    });
  }

  unschedule(id: string): Promise<boolean> {
    return this.#call(async () => {
      checkId("unschedule", id);
      return endSchedule(this.#server, id);
    });
  }

  work(options: WorkOptions = {}): void {
    checkOptions("work", options, WORK_RULES);
    if (this.#closed) throw this.#closedError();
    const {
      concurrency = 1,
      lockDuration = DEFAULTS.lockDuration,
      maxCrashes = 5,
      services,
    } = options;
    const { refuseAfter = 60 * 60 * 1000, skip, replace } = options;
    const { maxPayloadBytes, maxJobBytes, keepFinishedFor, onError } = this.#settings;
    this.#committing?.table.checkAdapter();
    void this.#committing?.table.prepare(services);
    this.#workers.push(
      new Worker(this.#server, {
        catalogue: this.#catalogue,
        commits: this.#committing?.upkeep,
        concurrency,
        lockDuration,
        maxCrashes,
        refuseAfter,
        services,
        doubles: { skip, replace },
        maxPayloadBytes,
        maxJobBytes,
        keepFinishedFor,
        onError,
      }),
    );
  }

  async close(given?: unknown): Promise<void> {
    // As a bound listener it is given a signal's name, or some other thing that is no option.
    const options: CloseOptions = given?.constructor === Object ? given : {};
    checkOptions("close", options, CLOSE_RULES);
    for (const worker of this.#workers) worker.stop(options.handOver ?? false);
    this.#closed ??= this.#close();
    return this.#closed;
  }

  /** The workers go first: a job that is finishing may still enqueue another. */
  async #close(): Promise<void> {
    await Promise.all(this.#workers.map((worker) => worker.close()));
    this.#closing.abort();
    await Promise.allSettled(this.#calls);
    await this.#server.close();
  }

  async #jobFor(type: CommandType, context: unknown, options: EnqueueOptions): Promise<Enqueued> {
    const trace = currentTrace();
    const data = await this.#dataFor("enqueue", type, context);
    const { id = data.cmdId, delay = 0, priority = 0 } = options;
    const { keepFinishedFor } = this.#settings;
    return { jobId: storedId(id), data, delay: Math.ceil(delay), priority, keepFinishedFor, trace };
  }

  async #dataFor(where: string, type: CommandType, context: unknown): Promise<StoredJob> {
    checkCommandType(where, type);
    const name = nameOf(type);
    if (this.#catalogue.listed(name) !== type)
      throw new TypeError(`${where}: ${name} is not among the queue's commands`);
    const payload = await payloadFor(type, context, this.#settings.maxPayloadBytes);
    return { format: FORMAT, command: toSafeName(name), cmdId: v7(), payload };
  }

  #handle(
    id: string,
    { wasStuck = false, posted }: { wasStuck?: boolean; posted?: Posted | undefined } = {},
  ): Record<keyof Job, unknown> {
    const job = new RemoteJob(id, this.#server, this.#closing.signal, this.#catalogue);
    const ask = (request: () => Promise<unknown>): Promise<unknown> =>
      this.#call(posted ? () => posted.arrived().then(request) : request);
    return {
      id: publicId(id),
      outcome: () => ask(() => job.outcome()),
      status: () => ask(() => job.status()),
      inspect: () => ask(() => job.inspect()),
      settled: () => ask(() => job.settled()),
      send: (type: CommandType, payload: unknown = {}, options: SendOptions = {}) =>
        ask(() => job.send(checkedEvent(type, payload, options, this.#settings.maxPayloadBytes))),
      wake: () => ask(() => job.wake()),
      cancel: () => ask(() => job.cancel()),
      retry: () => ask(() => job.retry(wasStuck)),
      remove: () => ask(() => job.remove()),
    };
  }

  #call<Value>(task: () => Promise<Value>): Promise<Value> {
    if (this.#closing.signal.aborted) return Promise.reject(this.#closedError());
    const call = task();
    this.#calls.add(call);
    return call.finally(() => this.#calls.delete(call));
  }

  #closedError(): Error {
    return new Error(`The queue ${JSON.stringify(this.#settings.name)} is closed`);
  }
}
