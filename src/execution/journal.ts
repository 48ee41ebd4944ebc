import type { Branch } from "../context/branch.js";
import type { SharedContext, Values } from "../context/context.js";
import { Snapshot } from "../context/snapshot.js";
import { type Verdict, verdictOf } from "../outcome/verdict.js";
import { end } from "./ending.js";
import type { Execution } from "./execution.js";
import { defect, faultOf, fromErrors, isStopped } from "./faults.js";
import { methodsOf, unwritten } from "./hooks.js";
import { keysOf, useKey } from "./keys.js";
import { lifecycle } from "./lifecycle.js";
import type { Pending } from "./pending.js";
import type { Collected, Work } from "./undo.js";
import { mayBeWithdrawn } from "./withdraw.js";

// All that a keeper of runs needs of the engine: it is told what happens, saves a command's state,
// and gives that back in another process.

export type { Role } from "./place.js";
export { undoAll } from "./rollback.js";
export type { Work };
export { isStopped };

/** Keeps a run's progress outside the process. None of its promises rejects. */
export interface Journal {
  /** True once the run is another process's: this one must undo nothing and call no hook. */
  readonly lost: boolean;
  /** A command is about to start. */
  starting(execution: Execution): void;
  /** A child has ended. */
  ended(child: Execution): void;
  /** The root's `execute()` has succeeded, while a fault can still undo it. */
  succeeded(root: Execution): void;
  /** A sequence is between two steps, or a command with a fault is about to roll back. */
  checkpoint(execution: Execution): Pending;
  /** A `rollback()` is about to be called, for the fault of `by`. */
  undoing(execution: Execution, by: Execution): Pending;
  /** It has returned or failed. */
  undone(execution: Execution, by: Execution): Pending;
  /** Whether the run would be paused for a retry's delay, and not wait here. */
  mayPark(execution: Execution, delay: number): boolean;
  /** The command's next attempt is due after `delay`. The journal saves that, and pauses it. */
  park(execution: Execution, delay: number): Pending;
  /** Something is to be undone late, and `undone` resolves when it has been. */
  linger(undone: Promise<unknown>): void;
}

/** Unwinds a command that will go on elsewhere. Its ancestors follow when their steps have ended. */
export function suspend(execution: Execution, reason: string): void {
  execution.settle(verdictOf(execution, "error", reason, "pause"));
}

/** Ends a command `error`, as when it cannot be saved. Tells whether that counted. */
export function refuse(execution: Execution, reason: string): boolean {
  return !execution.outcome.verdict && execution.settle(defect(execution, reason));
}

/** Whether nothing of the user's will run between the success of its body and its end. */
export function endsAtOnce({ command, plan, scope, attempt }: Execution): boolean {
  const { onAfterExecution, onSuccess, onComplete } = methodsOf(command);
  const hasHooks = [onAfterExecution, onSuccess, onComplete].some((hook) => hook !== unwritten);
  const hasMiddleware = plan.use.length + scope.use.length > 0;
  return !(hasHooks || hasMiddleware || attempt.effects || plan.contract.hasOutput);
}

/** A command's own state. What is empty, false or zero is left out. */
export interface Saved {
  ended?: true;
  work?: Exclude<Work, "none" | "undoing">;
  /** Set, from 1, while it has a `rollback()` that has not succeeded. The highest goes first. */
  undoOrder?: number;
  databaseUndone?: true;
  generation?: number;
  usedKey?: true;
  unsure?: true;
  collected?: readonly Collected[];
  input?: { value: unknown };
  output?: { value: unknown };
  /** The context before and after `execute()`. */
  found?: Values;
  left?: Values;
  result?: unknown;
  failedAttempts?: readonly string[];
}

/** Its data is kept only where a later process needs it: to go on, or to undo. */
export function save(execution: Execution): Saved {
  const { activity, undo, attempt, workspace } = execution;
  const saved: Saved = {};
  if (activity.ended) saved.ended = true;
  if (undo.work !== "none") saved.work = undo.work === "undoing" ? "done" : undo.work;
  if (undo.generation) saved.generation = undo.generation;
  if (undo.usedKey) saved.usedKey = true;
  if (undo.isUnsure) saved.unsure = true;
  if (undo.collected) saved.collected = undo.collected;
  if (attempt.earlier.length > 0) saved.failedAttempts = attempt.earlier;
  if (attempt.result !== undefined) saved.result = attempt.result;

  const isOwed = (saved.work === "done" || saved.work === "stuck") && execution.hasRollback;
  if (workspace.input && (isOwed || !activity.ended)) saved.input = workspace.input;
  // What an undone step wrote may yet have to be taken back.
  if (isOwed || !activity.ended || (saved.work === "undone" && mayBeWithdrawn(execution))) {
    if (undo.found) saved.found = { ...undo.found.toContext() };
    if (undo.left) saved.left = { ...undo.left.toContext() };
  }
  if (isOwed) {
    saved.undoOrder = undo.order;
    // A transaction that is open dies with this process.
    if (undo.transaction && !undo.transaction.isDurable) saved.databaseUndone = true;
    if (attempt.output) saved.output = attempt.output;
  }
  return saved;
}

/** What `restore` needs besides, since it refers to other commands and to contexts. */
export interface Surroundings {
  readonly context: SharedContext;
  /** The branch that it was started on, and those that its policies had made, outermost first. */
  readonly branch: Branch | undefined;
  readonly branches: Branch[];
  readonly verdict: Verdict | undefined;
  /** How many of its children came before the attempt under way. */
  readonly firstChild: number;
}

const DROPPED = { isUndone: true, isDurable: false };

/** Gives a new command the state of one that was saved, with none of its code run. */
export function restore(execution: Execution, saved: Saved, around: Surroundings): void {
  const { workspace, attempt, undo, outcome, place } = execution;
  if (around.branch) workspace.startOn(around.branch);
  workspace.restore(around.context, around.branches);
  workspace.keepInput(saved.input);
  attempt.follow(saved.failedAttempts ?? [], around.firstChild);
  attempt.give(saved.result);
  attempt.keepOutput(saved.output);
  outcome.overrule(around.verdict);

  undo.takeKey(saved.generation ?? 0);
  if (saved.usedKey) useKey(execution);
  if (saved.unsure) undo.doubt(undefined);
  for (const collected of saved.collected ?? []) undo.noteCollected(collected);
  undo.noteFound(saved.found && new Snapshot(saved.found));
  undo.noteLeft(saved.left && new Snapshot(saved.left));
  if (saved.work) {
    undo.finish(saved.undoOrder ?? 0, saved.databaseUndone && DROPPED, saved.unsure);
    undo.become(saved.work);
    place.run.reach(0, undo.order);
  }
  keysOf(execution)?.list(execution);

  if (saved.ended) {
    outcome.conclude(true);
    execution.end();
  } else execution.resume({ isOpened: true });
}

/** What a command that is parked for a retry, or one above it, must remember. By `Date.now()`. */
export interface Parked {
  failedAttempts?: readonly string[] | undefined;
  notBefore?: number | undefined;
  deadline?: number | undefined;
  unsure?: boolean | undefined;
}

export function unpark(
  execution: Execution,
  { failedAttempts, notBefore, deadline, unsure }: Parked,
): void {
  const { attempt, resumed } = execution;
  if (failedAttempts && !resumed) attempt.follow(failedAttempts, 0);
  if (unsure) execution.undo.doubt(undefined);
  if (deadline) execution.setDeadline(deadline);
  execution.resume({ isOpened: resumed?.isOpened ?? false, notBefore });
}

/** Ends a root that has a fault, or is cancelled, with no middleware and no hook. */
export async function endWithoutRunning(root: Execution): Promise<void> {
  root.outcome.startClock();
  isStopped(root);
  await lifecycle(root, "ending", end);
}

/** The `InvalidFault` of a command that was never called, and has errors. */
export function invalidFaultOf(execution: Execution): Error {
  const verdict = fromErrors(execution, "invalid");
  execution.outcome.overrule(verdict);
  return faultOf(execution, verdict);
}
