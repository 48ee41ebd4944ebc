import type { Command } from "../command/command.js";
import type { Branch } from "../context/branch.js";
import type { Verdict } from "../outcome/verdict.js";
import type { Cancellation } from "./cancellation.js";
import type { Transaction, TransactionAdapter } from "./open-transaction.js";

/**
 * Something that wraps `execute()` and its output check. `next` runs them and never rejects: it
 * leaves a verdict on the subject. What a policy throws ends the command `error`.
 */
export type Policy = (subject: Subject, next: () => Promise<void>) => Promise<void>;

/** The command under a policy: all that a policy may know of it, and do to it. */
export interface Subject {
  readonly command: Command;
  readonly name: string;
  readonly verdict: Verdict | undefined;
  readonly attempt: number;
  /** Whether the verdict is an exception that this command or one above it rethrows. */
  readonly rethrows: boolean;
  /** Whether `execute()` returned a `Result`. */
  readonly returnedResult: boolean;
  /** Whether its own fault spares the children that have finished, as a procedure's does. */
  readonly keepsWork: boolean;

  /** Gives the command a signal that the policy can abort. */
  cancellable(): Cancellation;
  /** Ends the command `error`, because it was cancelled with `reason`. */
  cutShort(reason: unknown): void;
  /** Ends the command `error`, because it broke a rule. Gives the fault to throw. */
  reject(reason: string): Error;
  /** Records an exception that cannot change the outcome. */
  suppress(phase: "execute" | "transaction", error: unknown): void;
  /** Runs `effect` once the command has ended in success, before its closing hooks. */
  afterSuccess(effect: () => unknown): void;

  /** Moves the command to a new branch of its context. */
  branch(): Branch;
  /** Moves it back. The branch's changes stay behind, unless it was merged. */
  leave(branch: Branch): void;

  /** A point in the command's work, to undo back to. */
  mark(): number;
  /** Rolls back the children started since the mark, and the command if it had succeeded. */
  undo(mark: number): Promise<void>;
  /** Forgets the failed attempt, so that `next` can run again. */
  restart(): void;
  /** Lets the command end while `body` runs on. What the body still finishes is undone. */
  abandon(body: Promise<void>): void;

  readonly adapter: TransactionAdapter | undefined;
  readonly services: object;
  /** What it waits in line under, to open a savepoint. */
  readonly turnHolder: object;
  /** The innermost transaction that is open around the command. */
  transaction: Transaction | undefined;
  /** The innermost one that the command has asked for and that is not closed: maybe not yet open. */
  requested: Transaction | undefined;
  /** Whether the command is in a transaction, or it or a descendant has asked for one. */
  readonly holdsTransaction: boolean;
}

/** Past this many milliseconds, `setTimeout` fires at once. */
export const LONGEST_DELAY = 2 ** 31 - 1;
