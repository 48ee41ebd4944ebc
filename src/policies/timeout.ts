import { type Policy, type Subject, timedOut } from "./policy.js";

export interface Timed extends Subject {
  /** Starts the clock, and gives what is left of the time: less, if it was started before a pause. */
  timeLeft(milliseconds: number): number;
  /** Whether its body cannot be left to itself: it would write to a transaction that has ended. */
  readonly mustBeAwaited: boolean;
  /** Lets the command end while `body` runs on. What the body still finishes is undone. */
  abandon(body: Promise<unknown>): void;
}

export function timeout(milliseconds: number): Policy<Timed> {
  return async (subject, next) => {
    const cancellation = subject.cancellable();
    const left = subject.timeLeft(milliseconds);
    if (left <= 0) return subject.cutShort(timedOut(subject.name, milliseconds));

    const branch = subject.branch();
    let timer: ReturnType<typeof setTimeout> | undefined;
    let body!: Promise<unknown>;
    const isLate = await new Promise<boolean>((resolve) => {
      timer = setTimeout(resolve, left, true);
      body = Promise.resolve(next()).then(() => resolve(false));
    });
    clearTimeout(timer);
    if (!isLate) {
      branch.merge();
      return subject.leave(branch);
    }

    // From here the command stays on its branch, which is never merged.
    const reason = timedOut(subject.name, milliseconds);
    subject.cutShort(reason);
    const awaited = subject.mustBeAwaited;
    if (!awaited) subject.abandon(body);
    cancellation.abort(reason);
    if (awaited) await body;
  };
}
