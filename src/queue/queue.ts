import { v7 } from "uuid";
import { checkOptions } from "../command/check-options.js";
import { checkCommandType } from "../command/children.js";
import type { Command } from "../command/command.js";
import { nameOf } from "../command/definition.js";
import type { Empty, NeedsOf } from "../command/shapes.js";
import type { CommandType } from "../execution/scope.js";
import { toSafeName } from "../text/safe-name.js";
import { Catalogue } from "./catalogue.js";
import { FORMAT } from "./format.js";
import { type Job, storedId, waitForOutcome } from "./job.js";
import {
  ENQUEUE_RULES,
  type EnqueueOptions,
  ID,
  QUEUE_RULES,
  type QueueOptions,
  type Settled,
  WORK_RULES,
  type WorkOptions,
  withDefaults,
} from "./options.js";
import { payloadFor } from "./payload.js";
import { type Producer, Server } from "./server.js";
import { Worker } from "./worker.js";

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
  /** Starts a worker in this process. It runs until `close()`. */
  work(options?: WorkOptions): void;
  /** Lets this process's running jobs finish, and closes its connections. */
  close(): Promise<void>;
}

/** A queue on BullMQ. It connects when it is first used. */
export function createQueue(options: QueueOptions): Queue {
  checkOptions("createQueue", options, QUEUE_RULES);
  const missing = (["name", "url", "commands"] as const).find((key) => options[key] === undefined);
  if (missing) throw new TypeError(`createQueue: option "${missing}" is required`);
  return new BullQueue(withDefaults(options)) as Queue;
}

/** A worker's business faults are outcomes. This is for a completion that the server missed. */
const INFRASTRUCTURE_RETRIES = { attempts: 100, backoff: { type: "fixed", delay: 1000 } };

class BullQueue {
  readonly #catalogue: Catalogue;
  readonly #server: Server;
  readonly #workers: Worker[] = [];
  /** The calls that `close()` lets finish. */
  readonly #calls = new Set<Promise<unknown>>();
  readonly #closing = new AbortController();
  #producer: Promise<Producer> | undefined;
  #closed: Promise<void> | undefined;

  constructor(private readonly options: Settled<QueueOptions>) {
    this.#catalogue = new Catalogue(options.commands);
    this.#server = new Server(options.name, options.url, options.connectTimeout);
  }

  enqueue(
    type: CommandType,
    context: unknown = {},
    options: EnqueueOptions = {},
  ): Promise<unknown> {
    return this.#call(async () => {
      checkCommandType("enqueue", type);
      checkOptions("enqueue", options, ENQUEUE_RULES);
      const name = nameOf(type);
      if (this.#catalogue.listed(name) !== type)
        throw new TypeError(`enqueue: ${name} is not among the queue's commands`);

      const { maxPayloadBytes, keepFinishedFor } = this.options;
      const payload = await payloadFor(type, context, maxPayloadBytes);
      const cmdId = v7();
      const { id = cmdId, delay = 0, priority = 0 } = options;
      const command = toSafeName(name);
      const producer = await this.#connect();
      // What `add` gives is not used: for an id that is taken, it shows data that was not stored.
      await this.#server.ask(
        producer.add(
          command,
          { format: FORMAT, command, cmdId, payload },
          {
            ...INFRASTRUCTURE_RETRIES,
            jobId: storedId(id),
            delay: Math.ceil(delay),
            priority,
            removeOnComplete: Number.isFinite(keepFinishedFor) && {
              age: Math.ceil(keepFinishedFor / 1000),
            },
          },
        ),
      );
      return this.#handle(id, producer);
    });
  }

  job(id: string): Promise<unknown> {
    return this.#call(async () => {
      checkOptions("job", { id: id ?? null }, { id: ID });
      const producer = await this.#connect();
      const state = await this.#server.ask(producer.getJobState(storedId(id)));
      return state === "unknown" ? undefined : this.#handle(id, producer);
    });
  }

  work(options: WorkOptions = {}): void {
    checkOptions("work", options, WORK_RULES);
    if (this.#closed) throw this.#closedError();
    const { concurrency = 1, lockDuration = 30_000, maxCrashes = 5, services } = options;
    const { maxPayloadBytes, onError } = this.options;
    const catalogue = this.#catalogue;
    this.#workers.push(
      new Worker(this.#server, {
        catalogue,
        concurrency,
        lockDuration,
        maxCrashes,
        services,
        maxPayloadBytes,
        onError,
      }),
    );
  }

  close(): Promise<void> {
    this.#closed ??= this.#close();
    return this.#closed;
  }

  /** The workers go first: a job that is finishing may still enqueue another. */
  async #close(): Promise<void> {
    await Promise.all(this.#workers.map((worker) => worker.close()));
    this.#closing.abort();
    await Promise.allSettled(this.#calls);
    const producer = await this.#producer?.catch(() => undefined);
    if (producer) await this.#server.close(producer);
  }

  #handle(id: string, producer: Producer): object {
    const outcome = (): Promise<unknown> =>
      this.#call(() => waitForOutcome(id, this.#server, producer, this.#closing.signal));
    return { id, outcome };
  }

  #call<Value>(task: () => Promise<Value>): Promise<Value> {
    if (this.#closing.signal.aborted) return Promise.reject(this.#closedError());
    const call = task();
    this.#calls.add(call);
    return call.finally(() => this.#calls.delete(call));
  }

  #connect(): Promise<Producer> {
    this.#producer ??= this.#server.producer().catch((error) => {
      this.#producer = undefined;
      throw error;
    });
    return this.#producer;
  }

  #closedError(): Error {
    return new Error(`The queue ${JSON.stringify(this.options.name)} is closed`);
  }
}
