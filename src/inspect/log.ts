import { BOOLEAN, checkOptions } from "../command/check-options.js";
import type { Middleware } from "../command/types.js";
import { executionOf } from "../execution/execution.js";
import { summaryOf, tracedSummaryOf } from "../execution/report.js";
import type { TracedSummary } from "../outcome/status.js";
import { printable } from "../text/printable.js";
import { loggable, loggableError } from "./loggable.js";
import { formatProfile } from "./profile.js";

/** pino's way of logging, which `console` follows too. A winston logger fits, and is called its own way. */
export type Logger = Record<
  "info" | "warn" | "error",
  (record: object, message: string) => unknown
>;

/** The options of `logTo`. */
export interface LogOptions {
  /** Adds the lines of `formatProfile` to the record of the outermost command. */
  profile?: boolean | undefined;
  /** Adds each command's `comments` to its record. */
  comments?: boolean | undefined;
  /** In a class's own `use`, writes a record for each command under it too. */
  descendants?: boolean | undefined;
}

const LEVELS = {
  success: "info",
  noop: "info",
  paused: "info",
  invalid: "warn",
  failure: "warn",
  error: "error",
} as const;

/** Middleware that writes one record for each command as it ends. It never writes the context. */
export function logTo(logger: Logger, options: LogOptions = {}): Middleware {
  checkOptions("logTo", options, { profile: BOOLEAN, comments: BOOLEAN, descendants: BOOLEAN });
  const missing = Object.values(LEVELS).find((level) => typeof logger?.[level] !== "function");
  if (missing) throw new TypeError(`logTo: expected a logger, but it has no ${missing}()`);
  const { profile, comments, descendants } = options;
  // The module itself stands for winston's default logger.
  const isWinston = "transports" in logger && ("write" in logger || "createLogger" in logger);
  const logged = new WeakSet<object>();

  const log: Middleware = async (command, next) => {
    const execution = executionOf(command);
    if (descendants) {
      // A descendant may have this middleware in its own `use` as well.
      if (logged.has(command)) return next();
      const { scope } = execution;
      if (!scope.use.includes(log)) execution.useScope({ ...scope, use: [...scope.use, log] });
    }
    if (profile || descendants) logged.add(command);
    await next();

    const { parent } = execution.place;
    const { verdict, comments: left } = execution.outcome;
    const attempt = execution.attempt.number;
    // The summary is fresh, so it is filled in and not copied.
    const record: LogRecord = (verdict?.source === "pause" ? summaryOf : tracedSummaryOf)(
      execution,
    );
    record.cmdId = printable(record.cmdId);
    record.command = printable(record.command);
    if (record.reason) record.reason = printable(record.reason);
    if (record.causedIn) record.causedIn = printable(record.causedIn);
    if (record.metadata) record.metadata = loggable(record.metadata);
    if (parent) record.parent = parent.place.index;
    if (attempt > 1) record.attempts = attempt;
    if (verdict?.source === "pause") record.status = record.outcome = "paused";
    else if (verdict?.origin === execution && verdict.cause !== undefined) {
      record.err = loggableError(verdict.cause);
    }
    if (comments && left) record.comments = loggable(left);
    if (profile && !(parent && logged.has(parent.command))) {
      record.profile = formatProfile(command).split("\n");
    }

    const level = LEVELS[record.status];
    const message = `${record.command} ${record.status}${record.reason ? `: ${record.reason}` : ""}`;
    if (isWinston) (logger[level] as (info: object) => unknown)({ ...record, message });
    else logger[level](record, message);
  };
  return log;
}

type Extra = "outcome" | "metadata" | "parent" | "attempts" | "err" | "comments" | "profile";
type LogRecord = Omit<TracedSummary, Extra | "status"> & { status: keyof typeof LEVELS } & {
  [Key in Extra]?: unknown;
};
