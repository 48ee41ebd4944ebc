import type { Command } from "../command/command.js";
import type { Verdict } from "../outcome/verdict.js";
import { pause } from "./cancellation.js";
import { LONGEST_DELAY, type Policy, type Subject } from "./policy.js";

export type ErrorClass = abstract new (...args: never[]) => Error;

export interface RetryOptions {
  /** How many times `execute()` runs at most, the first included. */
  attempts: number;
  /** Which faults are tried again: those caused by these errors, or those that pass. Default: `error`. */
  on?: ErrorClass | readonly ErrorClass[] | ((command: Command) => boolean) | undefined;
  /** Milliseconds before the second attempt. Default: 100. */
  delay?: number | undefined;
  /** What each further delay is multiplied by. Default: 2. */
  factor?: number | undefined;
  /** The longest delay, in milliseconds. */
  maxDelay?: number | undefined;
  /** Shortens each delay by up to half, at random. Default: true. */
  jitter?: boolean | undefined;
}

export function isErrorClass(value: unknown): value is ErrorClass {
  return typeof value === "function" && typeof value.prototype?.message === "string";
}

export function retry(options: RetryOptions): Policy {
  return async (subject, next) => {
    const cancellation = subject.cancellable();
    const start = subject.mark();
    for (;;) {
      const branch = subject.branch();
      await next();

      const { verdict, attempt } = subject;
      if (!verdict || attempt >= options.attempts || !deservesRetry(subject, verdict, options.on)) {
        branch.merge();
        return subject.leave(branch);
      }

      verdict.provisional = true;
      await subject.undo(start);
      subject.leave(branch);
      await pause(delayAfter(attempt, options), cancellation.signal);
      if (cancellation.aborted) return subject.cutShort(cancellation.reason);
      subject.restart();
    }
  };
}

function deservesRetry(subject: Subject, verdict: Verdict, on: RetryOptions["on"]): boolean {
  if (verdict.provisional) return true;
  if (verdict.source === "defect" || subject.rethrows || subject.transaction?.lost) return false;
  if (verdict.source === "cancellation" && subject.cancellable().aborted) return false;
  if (!on) return verdict.status === "error";
  if (typeof on === "function" && !isErrorClass(on)) return asks(subject, on);
  const suspects = [verdict.thrown, verdict.cause, subject.command.fault];
  return [on].flat().some((errorClass) => suspects.some((each) => each instanceof errorClass));
}

function asks(subject: Subject, predicate: (command: Command) => boolean): boolean {
  try {
    return predicate(subject.command);
  } catch (error) {
    subject.suppress("execute", error);
    return false;
  }
}

function delayAfter(attempt: number, options: RetryOptions): number {
  const { delay = 100, factor = 2, maxDelay = LONGEST_DELAY, jitter = true } = options;
  const full = Math.min(delay && delay * factor ** (attempt - 1), maxDelay, LONGEST_DELAY);
  return jitter ? full * (1 - Math.random() / 2) : full;
}
