import type { Checked, Replacements } from "../command/call-types.js";
import {
  BOOLEAN,
  COUNT,
  checkOptions,
  FUNCTION,
  listOf,
  numberIn,
  OBJECT,
  type Rule,
  TEXT,
} from "../command/check-options.js";
import { Command } from "../command/command.js";
import { isCommandType } from "../command/definition.js";
import { STEP_KEY } from "../command/steps.js";
import type { CommandType } from "../command/types.js";
import type { Services } from "../context/services.js";
import { reasonFor } from "../outcome/exception.js";
import { LONGEST_DELAY, LONGEST_WAIT } from "../policies/policy.js";
import { printable } from "../text/printable.js";
import { DEFAULTS } from "./checkpoint/host.js";

/** The options of `createQueue`. */
export interface QueueOptions {
  name: string;
  /** `postgres://…` or `redis://…`. */
  url: string;
  /** Keeps apart queues of the same name on one server. */
  prefix?: string | undefined;
  /** The classes that may be enqueued and run. */
  commands: readonly CommandType[];
  /** Old versions, for the jobs that began on them. They may share a name with a current command. */
  earlier?: readonly CommandType[] | undefined;
  /**
   * A table in the application's own database, as `name` or `schema.name`, which is made if missing.
   * With it a transactional step never commits twice, and a job can be enqueued `inside` one.
   */
  commitTable?: string | undefined;
  /** The most that a job's input takes, or one step adds, in bytes. Default: 1 MiB. */
  maxPayloadBytes?: number | undefined;
  /** The most that one job may store in all, in bytes. Default: 64 times `maxPayloadBytes`. */
  maxJobBytes?: number | undefined;
  /** How long a finished job is kept, in milliseconds. Default: 7 days. */
  keepFinishedFor?: number | undefined;
  /** How long to wait for a server that does not answer, in milliseconds. Default: 10 seconds. */
  connectTimeout?: number | undefined;
  /** Told of a worker's own troubles, such as a lost connection. Default: `console.error`. */
  onError?: ((error: Error) => void) | undefined;
}

/** For what a URL cannot say: Sentinel, Cluster, TLS, the size of a pool, and PGlite. */
export interface QueueOptionsWithConnection extends Omit<QueueOptions, "url"> {
  /**
   * An ioredis client or the options for one, the options for a `pg` pool, or a PGlite that only
   * queues use. Closing a queue leaves a client or a PGlite open.
   */
  connection:
    | { redis: object; postgres?: undefined; pglite?: undefined }
    | { postgres: object; redis?: undefined; pglite?: undefined }
    | { pglite: object; redis?: undefined; postgres?: undefined };
  url?: undefined;
}

/** The options of `queue.enqueue`. */
export interface EnqueueOptions {
  /** An id given twice is one job. */
  id?: string | undefined;
  /** Milliseconds before the job may start. */
  delay?: number | undefined;
  /** Lower goes first, and jobs with none go before all that have one. */
  priority?: number | undefined;
  /** The job exists if and only if this command's transaction commits. It needs a `commitTable`. */
  inside?: Pick<Command, "afterCommit"> | undefined;
}

/** The options of `queue.work`. */
export interface WorkOptions<Pairs extends Replacements = Replacements> {
  /** How many jobs run at once. Default: 1. */
  concurrency?: number | undefined;
  services?: Partial<Services> | undefined;
  /** Milliseconds of silence after which a worker counts as dead. Default: 30 seconds. */
  lockDuration?: number | undefined;
  /** How many workers may die at one point of a job before it is rolled back. Default: 5. */
  maxCrashes?: number | undefined;
  /** Milliseconds for which a job that this worker cannot run is left to others. Default: 1 hour. */
  refuseAfter?: number | undefined;
  /** The steps to hold back, as in a call. It is for tests. */
  skip?: readonly CommandType[] | undefined;
  /** Pairs of classes, as in a call: the second runs wherever the first would. It is for tests. */
  replace?: Checked<Pairs> | undefined;
}

/** The options of `job.send`. */
export interface SendOptions {
  /** An id given twice is one event, so a sender may safely try again. */
  id?: string | undefined;
  /** Only a wait that has this `key`, or is inside the step or item that has it, takes the event. */
  key?: string | number | undefined;
}

/** The options of `queue.close`. */
export interface CloseOptions {
  /** Each running job stops at its next checkpoint, and goes to another worker. */
  handOver?: boolean | undefined;
}

const JOB_STATES = ["waiting", "delayed", "running", "finished", "stuck", "refused"] as const;

/** A job is `stuck` if it has ended with an undo that failed, and `refused` if no worker could run it. */
export type JobState = (typeof JOB_STATES)[number];

/** The options of `queue.jobs`. */
export interface JobsOptions {
  state: JobState;
  /** Default: 100. */
  limit?: number | undefined;
  offset?: number | undefined;
}

/** A cron pattern, by default in the time zone of the process, or a number of milliseconds. */
export type ScheduleOptions =
  | { cron: string; timeZone?: string | undefined; every?: undefined }
  | { every: number; cron?: undefined; timeZone?: undefined };

type Given = QueueOptions | QueueOptionsWithConnection;
type Unsettled = "url" | "prefix" | "connection" | "earlier" | "commitTable";

export type QueueSettings = {
  readonly [Key in Exclude<keyof QueueOptions, Unsettled>]-?: NonNullable<QueueOptions[Key]>;
} & {
  readonly [Key in Unsettled]?:
    | (QueueOptions & Omit<QueueOptionsWithConnection, "url">)[Key]
    | undefined;
};

export { LONGEST_WAIT };

function wholeIn(least: number, most: number): Rule {
  return [
    `a whole number from ${least} to ${most}`,
    (value) => Number.isInteger(value) && numberIn(least, most)[1](value),
  ];
}

const ID: Rule = [
  "a string of 1 to 256 characters",
  (value) => typeof value === "string" && value !== "" && value.length <= 256,
];

export function checkId(where: string, id: unknown): void {
  checkOptions(where, { id: id ?? null }, { id: ID });
}

const QUEUE_RULES: Record<keyof QueueSettings, Rule> = {
  name: ID,
  url: TEXT,
  connection: OBJECT,
  prefix: [
    "1 to 256 ASCII characters, with no space",
    (value) => typeof value === "string" && /^[!-~]{1,256}$/.test(value),
  ],
  commands: listOf("command classes", isCommandType),
  earlier: listOf("command classes", isCommandType),
  commitTable: [
    "a name or schema.name, each of 1 to 63 ASCII letters, digits, underscores and hyphens",
    (value) => typeof value === "string" && /^([\w-]{1,63}\.)?[\w-]{1,63}$/.test(value),
  ],
  maxPayloadBytes: COUNT,
  maxJobBytes: COUNT,
  keepFinishedFor: numberIn(1000),
  connectTimeout: numberIn(1, LONGEST_DELAY),
  onError: FUNCTION,
};

export const ENQUEUE_RULES: Record<keyof EnqueueOptions, Rule> = {
  id: ID,
  delay: numberIn(0, LONGEST_WAIT),
  priority: wholeIn(0, 2 ** 21 - 1),
  inside: ["a command, such as this", (value) => value instanceof Command],
};

export const WORK_RULES: Record<keyof WorkOptions, Rule> = {
  concurrency: wholeIn(1, 100_000),
  services: OBJECT,
  lockDuration: wholeIn(100, LONGEST_DELAY),
  maxCrashes: COUNT,
  refuseAfter: numberIn(0),
  skip: listOf("command classes", isCommandType),
  replace: listOf(
    "pairs of command classes",
    (pair) => Array.isArray(pair) && pair.length === 2 && [...pair].every(isCommandType),
  ),
};

export const SEND_RULES: Record<keyof SendOptions, Rule> = {
  id: ID,
  key: STEP_KEY,
};

export const CLOSE_RULES: Record<keyof CloseOptions, Rule> = { handOver: BOOLEAN };

export const JOBS_RULES: Record<keyof JobsOptions, Rule> = {
  state: [`one of ${JOB_STATES.join(", ")}`, (value) => JOB_STATES.includes(value as JobState)],
  limit: COUNT,
  offset: wholeIn(0, 10 ** 9),
};

export const SCHEDULE_RULES: Record<keyof ScheduleOptions, Rule> = {
  cron: TEXT,
  timeZone: TEXT,
  every: wholeIn(1, LONGEST_WAIT),
};

export function settingsFrom(options: Given): QueueSettings {
  checkOptions("createQueue", options, QUEUE_RULES);
  const missing = (["name", "commands"] as const).find((key) => options[key] === undefined);
  if (missing) throw new TypeError(`createQueue: option "${missing}" is required`);
  checkServer(options);
  const maxPayloadBytes = options.maxPayloadBytes ?? DEFAULTS.maxPayloadBytes;
  const maxJobBytes = options.maxJobBytes ?? DEFAULTS.payloadsPerJob * maxPayloadBytes;
  return {
    ...options,
    maxPayloadBytes,
    maxJobBytes,
    keepFinishedFor: options.keepFinishedFor ?? 7 * 24 * 60 * 60 * 1000,
    connectTimeout: options.connectTimeout ?? 10_000,
    onError:
      options.onError ??
      ((error) =>
        console.error("%s", printable(`behest/queue ${options.name}: ${reasonFor(error)}`))),
  };
}

const PGLITE: Rule = [
  "a PGlite, such as new PGlite()",
  (value) => typeof (value as { onNotification?: unknown } | null)?.onNotification === "function",
];

function checkServer({ url, connection }: Pick<QueueSettings, Unsettled>): void {
  if (connection === undefined) {
    if (url !== undefined) return;
    throw new TypeError('createQueue: option "url" is required, or else "connection"');
  }
  if (url !== undefined) throw new TypeError('createQueue: give "url" or "connection", not both');
  const rules = { redis: OBJECT, postgres: OBJECT, pglite: PGLITE };
  checkOptions("createQueue", connection, rules, "connection.");
  if (Object.values(connection).filter(Boolean).length !== 1) {
    throw new TypeError(
      'createQueue: option "connection" must have either "redis" or "postgres", or else "pglite"',
    );
  }
}
