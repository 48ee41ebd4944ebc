import { BOOLEAN, checkOptions } from "../command/check-options.js";
import type { Command } from "../command/command.js";
import { executionOf } from "../execution/face.js";
import type { Middleware } from "../execution/scope.js";
import { summaryOf } from "../execution/summary.js";
import { describe } from "../outcome/exception.js";
import { printable } from "../text/printable.js";
import { formatProfile } from "./profile.js";

/** pino's way of logging, which `console` follows too. */
export type Logger = Record<
  "info" | "warn" | "error",
  (record: object, message: string) => unknown
>;

export interface LogOptions {
  /** Adds the lines of `formatProfile` to the record of the outermost command. */
  profile?: boolean | undefined;
  /** Adds each command's `comments` to its record. */
  comments?: boolean | undefined;
}

const LEVELS = {
  success: "info",
  noop: "info",
  invalid: "warn",
  failure: "warn",
  error: "error",
} as const;

/** Middleware that writes one record for each command as it ends. It never writes the context. */
export function logTo(logger: Logger, options: LogOptions = {}): Middleware {
  checkOptions("logTo", options, { profile: BOOLEAN, comments: BOOLEAN });
  const missing = Object.values(LEVELS).find((level) => typeof logger?.[level] !== "function");
  if (missing) throw new TypeError(`logTo: expected a logger, but it has no ${missing}()`);
  const logged = new WeakSet<Command>();

  return async (command, next) => {
    logged.add(command);
    await next();

    const execution = executionOf(command);
    const { parent, verdict, attempt, extras } = execution;
    const summary = summaryOf(execution);
    const isOutermost = !parent || !logged.has(parent.command);
    const began = verdict?.origin === execution && verdict.cause !== undefined;
    const record = {
      ...summary,
      ...(summary.metadata && { metadata: withPlainErrors(summary.metadata) }),
      ...(parent && { parent: parent.index }),
      ...(attempt > 1 && { attempts: attempt }),
      ...(began && { err: plainError(verdict.cause) }),
      ...(options.comments && extras?.comments.length && { comments: [...extras.comments] }),
      ...(options.profile && isOutermost && { profile: formatProfile(command).split("\n") }),
    };
    const message = `${summary.command} ${summary.status}${summary.reason ? `: ${summary.reason}` : ""}`;
    logger[LEVELS[summary.status]](record, printable(message));
  };
}

/** `console` would print an `Error`'s message raw, and its other properties may hold anything. */
function plainError(cause: unknown): object {
  const { name, message } = describe(cause);
  return { name, message, ...(cause instanceof Error && { stack: cause.stack }) };
}

/** It goes as deep as `console` prints. */
function withPlainErrors(value: unknown, depth = 2): unknown {
  if (value instanceof Error) return plainError(value);
  if (depth === 0) return value;
  if (Array.isArray(value)) return value.map((each) => withPlainErrors(each, depth - 1));
  if (value?.constructor !== Object) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, each]) => [key, withPlainErrors(each, depth - 1)]),
  );
}
