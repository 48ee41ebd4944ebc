import type { ConnectionOptions } from "bullmq";
import type { Cluster, Redis, RedisOptions } from "ioredis";
import { holdsValues } from "../../context/context.js";
import { LONGEST_DELAY } from "../../policies/policy.js";
import { addressOf, type Driver, type DriverSettings, queryOf, type Role } from "./driver.js";
import { load, loadBullMQ } from "./peers.js";

type Options = RedisOptions & { url?: string };
type Client = Redis | Cluster;

/** ioredis takes these from a URL as text, where it needs a list, an object or a function. */
const NOT_IN_A_URL = /^(sentinels|natMap|retryStrategy|reconnectOnError|tls[.[])/;

/** BullMQ waits for a job for up to ten seconds at a time, in which a server is rightly silent. */
const LONGEST_BLOCK = 11_000;

/** `socketTimeout` came with 5.4.0, and until this version it cut sound connections that have a password. */
const OLDEST_IOREDIS = "5.4.2";

export function redisDriver(given: object, { name, prefix, timeout }: DriverSettings): Driver {
  const client = isClient(given) ? given : undefined;
  const options = (client?.options ?? given) as Options;
  check(given, options);
  const isCluster = client?.isCluster === true;
  const keys = isCluster ? inOneSlot(prefix ?? "bull") : prefix;
  const bullmq = loadBullMQ("ioredis");
  checkVersion();

  return {
    bullmq,
    address: isCluster ? "the Redis cluster" : describeAddress(options),
    name,
    open() {
      const clients = new Map<Role, Client>();
      return {
        backend: undefined,
        optionsFor(role) {
          const connection = clients.get(role) ?? connect(client, withOurs(options, role, timeout));
          clients.set(role, connection);
          return { connection: connection as ConnectionOptions, ...(keys && { prefix: keys }) };
        },
        async prepare() {},
        alone: (_, task) => task(),
        async close() {
          for (const each of clients.values()) each.disconnect();
        },
      };
    },
  };
}

/** The caller's client is copied, so that it keeps its settings and stays open. */
function connect(given: Client | undefined, { url, ...options }: Options): Client {
  // BullMQ passes errors on while it listens. One that nobody heard would be printed.
  const ignore = (): void => undefined;
  if (given?.isCluster) {
    const cluster = given as Cluster;
    const redisOptions = { ...cluster.options.redisOptions, socketTimeout: options.socketTimeout };
    return cluster.duplicate([], { redisOptions }).on("error", ignore);
  }

  const ioredis = load("ioredis") as { default: new (...settings: unknown[]) => Redis };
  const client = given
    ? ((given as Redis).duplicate(options) as Redis)
    : new ioredis.default(...(url ? [url, options] : [options]));
  return client.on("error", ignore);
}

function withOurs(options: Options, role: Role, timeout: number): Options {
  const isWorker = role === "worker";
  return {
    connectTimeout: timeout,
    retryStrategy: (tries) => Math.min(tries * 100, 1000),
    ...options,
    socketTimeout: Math.min(timeout + (isWorker ? LONGEST_BLOCK : 0), LONGEST_DELAY),
    // After a failover this server is a replica, and the address leads to the new primary.
    reconnectOnError: (error) =>
      /\bREADONLY\b/.test(error.message) || (options.reconnectOnError?.(error) ?? false),
    failoverDetector: options.sentinels !== undefined,
    // An offline queue would add a job long after its caller was told that it had failed.
    enableOfflineQueue: isWorker,
    maxRetriesPerRequest: null,
  };
}

function check(given: object, { url = "", keyPrefix, ...others }: Options): void {
  if (!isClient(given) && (!holdsValues(given) || "duplicate" in given)) {
    throw new TypeError(
      'createQueue: option "connection.redis" must be an ioredis client, or the options for one',
    );
  }
  const inUrl = [...queryOf(url).keys()];
  const ofNodes = (others as Cluster["options"]).redisOptions;
  if (keyPrefix || ofNodes?.keyPrefix || inUrl.includes("keyPrefix")) {
    throw new TypeError(
      'createQueue: BullMQ cannot work with a keyPrefix: give the option "prefix" instead',
    );
  }
  const unfit = addressOf(url).includes(",")
    ? "several hosts"
    : inUrl.find((key) => NOT_IN_A_URL.test(key));
  if (unfit) {
    throw new TypeError(`createQueue: a URL cannot carry ${unfit}: give the option "connection"`);
  }
}

function checkVersion(): void {
  const { version } = load("ioredis/package.json") as { version: string };
  if (version.localeCompare(OLDEST_IOREDIS, "en", { numeric: true }) >= 0) return;
  throw new Error(
    `behest/queue needs ioredis ${OLDEST_IOREDIS} or later to recover from a silent connection, and found ${version}: run npm install ioredis@5`,
  );
}

function isClient(given: object): given is Client {
  return typeof (given as Client).defineCommand === "function";
}

/** BullMQ's scripts touch many keys, which a cluster allows only if they share a hash tag. */
function inOneSlot(prefix: string): string {
  return /^[^{]*\{[^}]+\}/.test(prefix) ? prefix : `{${prefix}}`;
}

function describeAddress({ url, sentinels, name, path, host, port }: Options): string {
  if (url) return addressOf(url);
  if (sentinels) return `the Redis that its sentinels call ${name}`;
  return path ?? `redis://${host ?? "127.0.0.1"}:${port ?? 6379}`;
}
