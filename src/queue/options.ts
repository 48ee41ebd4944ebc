import {
  COUNT,
  FUNCTION,
  listOf,
  numberIn,
  OBJECT,
  type Rule,
  TEXT,
} from "../command/check-options.js";
import { isCommandType } from "../command/definition.js";
import type { Services } from "../context/services.js";
import type { CommandType } from "../execution/scope.js";
import { reasonFor } from "../outcome/exception.js";
import { LONGEST_DELAY } from "../policies/policy.js";
import { printable } from "../text/printable.js";

export interface QueueOptions {
  name: string;
  /** `postgres://…` or `redis://…`. */
  url: string;
  /** The classes that may be enqueued and run. */
  commands: readonly CommandType[];
  /** The largest stored context, in bytes. Default: 1 MiB. */
  maxPayloadBytes?: number | undefined;
  /** How long a finished job is kept, in milliseconds. Default: 7 days. */
  keepFinishedFor?: number | undefined;
  /** How long to wait for a server that does not answer, in milliseconds. Default: 10 seconds. */
  connectTimeout?: number | undefined;
  /** Told of a worker's own troubles, such as a lost connection. Default: `console.error`. */
  onError?: ((error: Error) => void) | undefined;
}

export interface EnqueueOptions {
  /** An id given twice is one job. */
  id?: string | undefined;
  /** Milliseconds before the job may start. */
  delay?: number | undefined;
  /** Lower goes first, and jobs with none go before all that have one. */
  priority?: number | undefined;
}

export interface WorkOptions {
  /** How many jobs run at once. Default: 1. */
  concurrency?: number | undefined;
  services?: Partial<Services> | undefined;
  /** Milliseconds of silence after which a worker counts as dead. Default: 30 seconds. */
  lockDuration?: number | undefined;
  /** How many workers may die at one point of a job before it is rolled back. Default: 5. */
  maxCrashes?: number | undefined;
}

export type Settled<Options> = { [Key in keyof Options]-?: NonNullable<Options[Key]> };

function wholeIn(least: number, most: number): Rule {
  return [
    `a whole number from ${least} to ${most}`,
    (value) => Number.isInteger(value) && numberIn(least, most)[1](value),
  ];
}

export const ID: Rule = [
  "a string of 1 to 256 characters",
  (value) => typeof value === "string" && value !== "" && value.length <= 256,
];

export const QUEUE_RULES: Record<keyof QueueOptions, Rule> = {
  name: ID,
  url: TEXT,
  commands: listOf("command classes", isCommandType),
  maxPayloadBytes: COUNT,
  keepFinishedFor: numberIn(1000),
  connectTimeout: numberIn(1, LONGEST_DELAY),
  onError: FUNCTION,
};

export const ENQUEUE_RULES: Record<keyof EnqueueOptions, Rule> = {
  id: ID,
  delay: numberIn(0, 10 ** 12),
  priority: wholeIn(0, 2 ** 21 - 1),
};

export const WORK_RULES: Record<keyof WorkOptions, Rule> = {
  concurrency: wholeIn(1, 100_000),
  services: OBJECT,
  lockDuration: wholeIn(100, LONGEST_DELAY),
  maxCrashes: COUNT,
};

export function withDefaults(options: QueueOptions): Settled<QueueOptions> {
  return {
    ...options,
    maxPayloadBytes: options.maxPayloadBytes ?? 1024 * 1024,
    keepFinishedFor: options.keepFinishedFor ?? 7 * 24 * 60 * 60 * 1000,
    connectTimeout: options.connectTimeout ?? 10_000,
    onError:
      options.onError ??
      ((error) =>
        console.error("%s", printable(`behest/queue ${options.name}: ${reasonFor(error)}`))),
  };
}
