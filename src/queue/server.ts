import { createRequire } from "node:module";
import type * as BullMQ from "bullmq";
import { describe } from "../outcome/exception.js";
import { toSafeName } from "../text/safe-name.js";
import type { StoredJob, StoredOutcome } from "./format.js";

export type Producer = BullMQ.Queue<StoredJob, StoredOutcome>;
export type Consumer = BullMQ.Worker<StoredJob, StoredOutcome>;

const DRIVERS: Record<string, "pg" | "ioredis"> = {
  "postgres:": "pg",
  "postgresql:": "pg",
  "redis:": "ioredis",
  "rediss:": "ioredis",
};

/** One queue on the PostgreSQL or Redis server that a URL names. */
export class Server {
  readonly bullmq: typeof BullMQ;
  readonly #name: string;
  readonly #isPostgres: boolean;
  /** For messages: the URL may hold a password. */
  readonly #address: string;

  constructor(
    name: string,
    private readonly url: string,
    readonly timeout: number,
  ) {
    const [, scheme = "", host] = /^(\w+:)\/\/(?:.*@)?([^/?#]*)/.exec(url) ?? [];
    const driver = DRIVERS[scheme];
    if (!driver)
      throw new TypeError('createQueue: option "url" must start with postgres:// or redis://');
    this.bullmq = loadPeers(driver);
    this.#name = toSafeName(name);
    this.#isPostgres = driver === "pg";
    this.#address = `${scheme}//${host}`;
  }

  producer(): Promise<Producer> {
    // Without its offline queue, Redis cannot add a job later that the caller was told had failed.
    const options = { connection: this.#connection({ enableOfflineQueue: false }) };
    return this.#ready(new this.bullmq.Queue(this.#name, options, this.#backend()) as Producer);
  }

  consumer(
    processor: BullMQ.Processor<StoredJob, StoredOutcome>,
    settings: Omit<BullMQ.WorkerOptions, "connection">,
  ): Promise<Consumer> {
    const options = { ...settings, autorun: false, connection: this.#connection({}) };
    return this.#ready(
      new this.bullmq.Worker(this.#name, processor, options, this.#backend()) as Consumer,
    );
  }

  /** Waits for the server, but no longer than the timeout. An error says which server failed. */
  async ask<Value>(request: Promise<Value>): Promise<Value> {
    let timer: ReturnType<typeof setTimeout> | undefined;
    const silence = new Promise<never>((_, reject) => {
      timer = setTimeout(() => reject(new Error(`no answer in ${this.timeout} ms`)), this.timeout);
    });
    try {
      return await Promise.race([request, silence]);
    } catch (cause) {
      const why = describe(cause).message || (cause as { code?: string }).code;
      throw new Error(`Cannot reach the queue at ${this.#address}: ${why}`, { cause });
    } finally {
      clearTimeout(timer);
    }
  }

  /** Closes a client, and cuts its connections if the server does not take part. */
  async close(client: Producer | Consumer, closing: Promise<void> = client.close()): Promise<void> {
    await this.ask(closing).catch(() => void client.disconnect().catch(() => undefined));
  }

  async #ready<Client extends Producer | Consumer>(client: Client): Promise<Client> {
    // The listener stays: an `error` event that nobody hears would end the process.
    const refused = new Promise<never>((_, reject) => (client as Producer).on("error", reject));
    try {
      await this.ask(Promise.race([client.waitUntilReady(), refused]));
      return client;
    } catch (error) {
      void this.close(client, (client as Consumer).close(true));
      throw error;
    }
  }

  #connection(forRedis: object): BullMQ.ConnectionOptions {
    const { url, timeout } = this;
    return (
      this.#isPostgres
        ? { connectionString: url, migrate: true, connectionTimeoutMillis: timeout }
        : {
            url,
            connectTimeout: timeout,
            retryStrategy: (tries: number) => Math.min(tries * 100, 1000),
            ...forRedis,
          }
    ) as BullMQ.ConnectionOptions;
  }

  #backend(): never {
    // BullMQ's types tie a client to one back end, and here the URL decides.
    return (this.#isPostgres ? this.bullmq.createPostgresBackend : undefined) as never;
  }
}

function loadPeers(driver: string): typeof BullMQ {
  const load = createRequire(import.meta.url);
  const missing = ["bullmq", driver].filter((name) => {
    try {
      return !load.resolve(name);
    } catch {
      return true;
    }
  });
  if (missing.length === 0) return load("bullmq");
  throw new Error(
    `behest/queue needs ${missing.join(" and ")}: run npm install ${missing.join(" ")}`,
  );
}
