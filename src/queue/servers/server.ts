import { setTimeout as sleep } from "node:timers/promises";
import type * as BullMQ from "bullmq";
import { describe } from "../../outcome/exception.js";
import { toSafeName } from "../../text/safe-name.js";
import type { QueueSettings } from "../options.js";
import type { Returned, StoredJob } from "../stored/job.js";
import { nextRunAfter } from "./cron.js";
import type { Connections, Driver } from "./driver.js";
import { Line } from "./line.js";
import type { BullModule } from "./peers.js";
import { pgliteDriver } from "./pglite.js";
import { postgresDriver } from "./postgres.js";
import { redisDriver } from "./redis.js";
import { Unreachable } from "./unreachable.js";

export type Producer = BullMQ.Queue<StoredJob, Returned>;
export type Consumer = BullMQ.Worker<StoredJob, Returned>;

interface Connected {
  readonly producer: Producer;
  readonly connections: Connections;
}

const ASK_AGAIN_AFTER = 100;

/** BullMQ's events outlive their jobs, and that of a failed job holds its reason. */
const EVENTS_KEPT = 100;

/** One queue on Redis, PostgreSQL or PGlite. It connects when it is first used. */
export class Server {
  readonly bullmq: BullModule;
  readonly timeout: number;
  readonly #driver: Driver;
  /** What producers and workers must agree on. */
  readonly #settings = {
    repeatStrategy: (time: number, repeat: BullMQ.RepeatOptions) =>
      nextRunAfter(this.bullmq, time, repeat),
  };
  #connected: Connected | undefined;
  #connecting: Promise<Connected> | undefined;
  readonly #alone = new Line();

  constructor(settings: QueueSettings) {
    this.timeout = Math.ceil(settings.connectTimeout);
    this.#driver = driverFor(settings, this.timeout);
    this.bullmq = this.#driver.bullmq;
  }

  async producer(): Promise<Producer> {
    return (await this.#connect()).producer;
  }

  async consumer(
    processor: BullMQ.Processor<StoredJob, Returned>,
    settings: Omit<BullMQ.WorkerOptions, "connection">,
  ): Promise<Consumer> {
    const { connections } = await this.#connect();
    const options = {
      ...settings,
      ...connections.optionsFor("worker"),
      settings: this.#settings,
      autorun: false,
    };
    const { name } = this.#driver;
    // BullMQ's types tie a client to one back end, and here the options decide.
    const consumer = new this.bullmq.Worker(name, processor, options, connections.backend as never);
    await this.#within(this.#ready(consumer as Consumer)).catch((error) => {
      void this.closeClient(consumer as Consumer, consumer.close(true));
      throw this.#unreachable(error);
    });
    return consumer as Consumer;
  }

  /**
   * Makes a request, and makes it again while the connection is down, for no longer than the
   * timeout. An error says which server failed.
   */
  async ask<Value>(request: (producer: Producer) => Promise<Value>): Promise<Value> {
    const { producer } = await this.#connect();
    const deadline = Date.now() + this.timeout;
    for (let left = this.timeout; ; left = Math.max(deadline - Date.now(), ASK_AGAIN_AFTER)) {
      try {
        return await this.#within(request(producer), left);
      } catch (cause) {
        if (isFinal(cause)) {
          const why = describe(cause).message;
          throw new Error(`The queue at ${this.#driver.address} answered: ${why}`, { cause });
        }
        if (Date.now() + ASK_AGAIN_AFTER >= deadline) throw this.#unreachable(cause);
        await sleep(ASK_AGAIN_AFTER);
      }
    }
  }

  /** As `ask`, for requests that must not interleave with others of that name, from any process. */
  async askAlone<Value>(
    name: string,
    request: (producer: Producer) => Promise<Value>,
  ): Promise<Value> {
    const { connections } = await this.#connect();
    return this.#alone.join(() =>
      this.ask((producer) => connections.alone(name, () => request(producer))),
    );
  }

  /** Closes a client, and cuts its connections if the server does not take part. */
  async closeClient(client: Producer | Consumer, closing = client.close()): Promise<void> {
    await this.#within(closing).catch(() => void client.disconnect().catch(() => undefined));
  }

  async close(): Promise<void> {
    const connected = await this.#connecting?.catch(() => this.#connecting?.catch(() => undefined));
    if (connected) await this.#disconnect(connected.connections, connected.producer);
  }

  async #connect(): Promise<Connected> {
    if (this.#connected) return this.#connected;
    if (this.#driver.start) {
      await this.#driver.start().catch((error) => {
        throw this.#unreachable(error);
      });
    }
    // An attempt that is under way may have begun before the server was up, so its failure is not this call's.
    const joined = this.#connecting?.catch(() => this.#attempt());
    return (joined ? this.#within(joined) : this.#attempt()).catch((error) => {
      throw this.#unreachable(error);
    });
  }

  #attempt(): Promise<Connected> {
    this.#connecting ??= this.#open().then(
      (connected) => {
        this.#connected = connected;
        return connected;
      },
      (error) => {
        this.#connecting = undefined;
        throw error;
      },
    );
    return this.#connecting;
  }

  async #open(): Promise<Connected> {
    const connections = this.#driver.open();
    let producer: Producer | undefined;
    try {
      await this.#within(connections.prepare());
      const options = {
        ...connections.optionsFor("producer"),
        settings: this.#settings,
        skipMetasUpdate: true,
        streams: { events: { maxLen: EVENTS_KEPT } },
      };
      const { name } = this.#driver;
      producer = new this.bullmq.Queue(name, options, connections.backend as never) as Producer;
      await this.#within(this.#ready(producer).then(setUp));
      return { producer, connections };
    } catch (error) {
      void this.#disconnect(connections, producer);
      throw error;
    }
  }

  async #disconnect(connections: Connections, producer: Producer | undefined): Promise<void> {
    if (producer) await this.closeClient(producer);
    await this.#within(connections.close()).catch(() => undefined);
  }

  async #ready<Client extends Producer | Consumer>(client: Client): Promise<Client> {
    // The listener stays: an `error` event that nobody hears would end the process.
    const refused = new Promise<never>((_, reject) => (client as Producer).on("error", reject));
    await Promise.race([client.waitUntilReady(), refused]);
    return client;
  }

  #within<Value>(request: Promise<Value>, limit = this.timeout): Promise<Value> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => reject(new Error(`no answer in ${this.timeout} ms`)), limit);
      request.then(resolve, reject).then(() => clearTimeout(timer));
    });
  }

  #unreachable(cause: unknown): Error {
    const said = describe(cause).message || (cause as { code?: string }).code;
    const why = /^(CROSSSLOT|MOVED) /.test(`${said}`)
      ? "it is a Redis cluster: give createQueue a Cluster client, as connection.redis"
      : said;
    return new Unreachable(`Cannot reach the queue at ${this.#driver.address}: ${why}`, { cause });
  }
}

function driverFor({ name, url = "", connection, prefix }: QueueSettings, timeout: number): Driver {
  const settings = { name: toSafeName(name), prefix, timeout };
  if (connection?.redis) return redisDriver(connection.redis, settings);
  if (connection?.postgres) return postgresDriver(connection.postgres, settings);
  if (connection?.pglite) return pgliteDriver(connection.pglite, settings);
  if (/^rediss?:\/\//.test(url)) return redisDriver({ url }, settings);
  if (/^postgres(ql)?:\/\//.test(url)) return postgresDriver({ connectionString: url }, settings);
  throw new TypeError(
    'createQueue: option "url" must start with postgres:// or redis://. For Sentinel, Cluster or PGlite, give "connection"',
  );
}

async function setUp(producer: Producer): Promise<void> {
  // The first request spans several keys, so a cluster that was taken for one server shows here.
  const [, { maxLenEvents }] = await Promise.all([producer.getJobState("-"), producer.getMeta()]);
  if (maxLenEvents === undefined) await producer.getBackend().setQueueMeta(producer.metaValues);
}

const PASSING_ON_REDIS = /\b(READONLY|LOADING|BUSY|TRYAGAIN|CLUSTERDOWN|MASTERDOWN)\b/;
/** Lost connections, shutdowns, a read-only replica, deadlocks, and two lines logged at once. */
const PASSING_ON_POSTGRES = /^(08|57P|53300|25006|40|23505)/;

/** Whether the server has answered with an error, and would give it again. */
function isFinal(error: unknown): boolean {
  const { name, message, code, severity } = error as Error & { code?: unknown; severity?: unknown };
  if (name === "ReplyError") return !PASSING_ON_REDIS.test(message);
  if (severity) return !PASSING_ON_POSTGRES.test(`${code}`);
  // BullMQ numbers its own.
  return typeof code === "number";
}
