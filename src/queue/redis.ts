import type { ConnectionOptions } from "bullmq";
import type { Cluster, Redis, RedisOptions } from "ioredis";
import { holdsValues } from "../context/context.js";
import { LONGEST_DELAY } from "../policies/policy.js";
import { addressOf, type Driver, type DriverSettings, queryOf } from "./driver.js";
import { loadBullMQ } from "./peers.js";

type Options = RedisOptions & { url?: string };
type Client = Redis | Cluster;

/** ioredis takes these from a URL as text, where it needs a list, an object or a function. */
const NOT_IN_A_URL = /^(sentinels|natMap|retryStrategy|reconnectOnError|tls[.[])/;

/** BullMQ waits for a job for up to ten seconds at a time, in which a server is rightly silent. */
const LONGEST_BLOCK = 11_000;

export function redisDriver(given: object, { name, prefix, timeout }: DriverSettings): Driver {
  const client = isClient(given) ? given : undefined;
  const options = (client?.options ?? given) as Options;
  check(given, options);
  const isCluster = client?.isCluster === true;
  const keys = isCluster ? inOneSlot(prefix ?? "bull") : prefix;

  return {
    bullmq: loadBullMQ("ioredis"),
    address: isCluster ? "the Redis cluster" : describeAddress(options),
    name,
    open() {
      const copies: Client[] = [];
      return {
        backend: undefined,
        optionsFor(role) {
          const settled = withOurs(options, role, timeout);
          // A copy, so that the caller's client keeps its settings, and is not closed.
          const copy =
            client && (isCluster ? (client as Cluster).duplicate() : copyOf(client, settled));
          if (copy) copies.push(copy.on("error", () => undefined));
          return {
            connection: (copy ?? settled) as ConnectionOptions,
            ...(keys && { prefix: keys }),
          };
        },
        async prepare() {},
        async close() {
          for (const copy of copies) copy.disconnect();
        },
      };
    },
  };
}

function copyOf(client: Client, options: Options): Redis {
  return (client as Redis).duplicate(options) as Redis;
}

function withOurs(options: Options, role: "producer" | "worker", timeout: number): Options {
  const isWorker = role === "worker";
  return {
    connectTimeout: timeout,
    retryStrategy: (tries) => Math.min(tries * 100, 1000),
    // The requests of jobs that run side by side go in one write, which halves their cost.
    enableAutoPipelining: isWorker,
    ...options,
    autoPipeliningIgnoredCommands: ["bzpopmin"],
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
