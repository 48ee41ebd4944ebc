import type { Branch } from "../context/branch.js";
import type { Verdict } from "../outcome/verdict.js";
import type { Cancellation } from "./cancellation.js";

/**
 * Something that wraps `execute()` and its output check. `next` runs them and never rejects: it
 * leaves a verdict on the subject. What a policy throws ends the command `error`.
 */
export type Policy<Own extends Subject> = (
  subject: Own,
  next: () => Promise<unknown> | undefined,
) => Promise<void>;

/** The command under a policy. A policy that must ask more of it extends this in its own file. */
export interface Subject {
  readonly name: string;
  readonly verdict: Verdict | undefined;
  /** Gives the command a signal that the policy can abort. */
  cancellable(): Cancellation;
  /** Ends the command `error`, because it was cancelled with `reason`. */
  cutShort(reason: unknown): void;
  /** Records an exception that cannot change the outcome. */
  suppress(phase: "execute" | "transaction", error: unknown): void;
  /** Moves the command to a new branch of its context. */
  branch(): Branch;
  /** Moves it back. The branch's changes stay behind, unless it was merged. */
  leave(branch: Branch): void;
}

/** Past this many milliseconds, `setTimeout` fires at once. */
export const LONGEST_DELAY = 2 ** 31 - 1;

/** About 32 years. Both of the queue's servers hold a time that far off. */
export const LONGEST_WAIT = 10 ** 12;

export function timedOut(what: string, milliseconds: number): Error {
  return new DOMException(`${what} timed out after ${milliseconds} ms`, "TimeoutError");
}
