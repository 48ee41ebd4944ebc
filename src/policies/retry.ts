import type { Verdict } from "../outcome/verdict.js";
import { Cancellation, onAbort } from "./cancellation.js";
import { LONGEST_DELAY, LONGEST_WAIT, type Policy, type Subject, timedOut } from "./policy.js";

export type ErrorClass = abstract new (...args: never[]) => Error;

/** `Given` is the command, which the functions among these are given. */
export interface RetryOptions<Given = never> {
  /** How many times `execute()` runs at most, the first included. */
  attempts: number;
  /** Which faults are tried again: those caused by these errors, or those that pass. Default: `error`. */
  on?:
    | ErrorClass
    | readonly ErrorClass[]
    | ((command: Given) => boolean | PromiseLike<boolean>)
    | undefined;
  /**
   * Milliseconds before the second attempt. Default: 100. A function gives the delay after each
   * failed attempt, or `undefined` for the usual one.
   */
  delay?:
    | number
    | ((command: Given) => number | undefined | PromiseLike<number | undefined>)
    | undefined;
  /** What each further delay is multiplied by. Default: 2. */
  factor?: number | undefined;
  /** The longest delay, in milliseconds. */
  maxDelay?: number | undefined;
  /** Shortens each delay by up to half, at random. Default: true. */
  jitter?: boolean | undefined;
  /** Milliseconds for one attempt, after which `this.signal` aborts. The attempt is awaited. */
  timeout?: number | undefined;
}

export interface Retried extends Subject {
  readonly command: object;
  readonly fault: Error | undefined;
  readonly attempt: number;
  /** Marks where attempts begin, and gives what is left of a delay that the command was parked for. */
  begin(): number | undefined;
  /** Makes `cancellation` the command's signal. */
  obey(cancellation: Cancellation): void;
  /** Puts the attempt's fault down to its time limit. */
  blame(reason: Error): void;
  /** Whether anything outside these options forbids another attempt. */
  isLastAttempt(): Promise<boolean>;
  /** Rolls back what the attempt has finished. */
  undoAttempt(): Promise<void>;
  /** Starts the attempt's clock, and gives what is left of its time. */
  timeLeft(milliseconds: number): number;
  /** Waits, and starts the next attempt. Tells whether it has: it may be cancelled, or parked. */
  wait(delay: number): Promise<boolean>;
}

export function isErrorClass(value: unknown): value is ErrorClass {
  return typeof value === "function" && typeof value.prototype?.message === "string";
}

export function retry(options: RetryOptions): Policy<Retried> {
  return async (subject, next) => {
    subject.cancellable();
    const owed = subject.begin();
    if (owed !== undefined && !(await subject.wait(owed))) return;

    for (;;) {
      const branch = subject.branch();
      const running = options.timeout ? within(options.timeout, subject, next) : next();
      const wasLate = running && (await running) === LATE;
      if (!subject.verdict || !(await deservesRetry(subject, options, wasLate))) {
        branch.merge();
        return subject.leave(branch);
      }

      const delay = await delayAfter(subject, options);
      subject.verdict.makeProvisional();
      await subject.undoAttempt();
      subject.leave(branch);
      if (!(await subject.wait(delay))) return;
    }
  };
}

const LATE = Symbol();

/** Runs one attempt with a signal of its own, and gives `LATE` if it threw past its time. */
async function within(
  milliseconds: number,
  subject: Retried,
  next: () => unknown,
): Promise<unknown> {
  const whole = subject.cancellable();
  const own = new Cancellation(whole);
  const expire = (): void =>
    own.abort(timedOut(`Attempt ${subject.attempt} of ${subject.name}`, milliseconds));
  const left = subject.timeLeft(milliseconds);
  const timer = setTimeout(expire, left);
  if (left <= 0) expire();
  // A body that the overall timeout has abandoned may never end.
  const unfollow = onAbort(whole, () => clearTimeout(timer));
  subject.obey(own);
  await next();
  clearTimeout(timer);
  unfollow();
  own.release();
  subject.obey(whole);

  const source = subject.verdict?.source;
  const threw = source === "exception" || source === "cancellation";
  if (!threw || !own.aborted || whole.aborted) return undefined;
  // What `rethrow` matches stays what it is.
  if (!(await subject.isLastAttempt())) subject.blame(own.reason as Error);
  return LATE;
}

async function deservesRetry(
  subject: Retried,
  { attempts, on }: RetryOptions,
  wasLate: boolean | undefined,
): Promise<boolean> {
  if (subject.attempt >= attempts) return false;
  if (subject.verdict?.provisional) return true;
  if (await subject.isLastAttempt()) return false;

  const { source, status, thrown, cause } = subject.verdict as Verdict;
  if (source === "defect" || source === "pause") return false;
  if (source === "cancellation" && subject.cancellable().aborted) return false;
  if (wasLate || !on) return status === "error";
  if (typeof on === "function" && !isErrorClass(on)) return Boolean(await consult(subject, on));
  const suspects = [thrown, cause, subject.fault];
  return [on].flat().some((errorClass) => suspects.some((each) => each instanceof errorClass));
}

async function delayAfter(subject: Retried, options: RetryOptions): Promise<number> {
  const { delay, factor = 2, maxDelay, jitter = true } = options;
  const longest = Math.min(maxDelay ?? Infinity, LONGEST_WAIT);
  const asked = typeof delay === "function" ? await consult(subject, delay) : undefined;
  // A date that has passed, as in a server's Retry-After, means at once.
  if (typeof asked === "number" && !Number.isNaN(asked))
    return Math.min(Math.max(asked, 0), longest);
  if (asked != null) {
    const got = typeof asked === "number" ? asked : typeof asked;
    const message = `${subject.name}: retry.delay must give milliseconds or undefined, got ${got}`;
    subject.suppress("execute", new TypeError(message));
  }

  const first = typeof delay === "number" ? delay : 100;
  // With no limit given, a delay stops growing at about 25 days.
  const limit = Math.min(maxDelay ?? Math.max(first, LONGEST_DELAY), longest);
  const full = Math.min(first && first * factor ** (subject.attempt - 1), limit);
  return jitter ? full * (1 - Math.random() / 2) : full;
}

async function consult(subject: Retried, question: (command: never) => unknown): Promise<unknown> {
  try {
    return await question(subject.command as never);
  } catch (error) {
    subject.suppress("execute", error);
    return undefined;
  }
}
