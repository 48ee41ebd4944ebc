import type { Branch } from "../context/branch.js";
import type { SharedContext, Values } from "../context/context.js";
import { Snapshot } from "../context/snapshot.js";
import { type Verdict, verdictOf } from "../outcome/verdict.js";
import type { Slots } from "./attempt.js";
import { finishWork } from "./body.js";
import { end } from "./ending.js";
import type { Execution } from "./execution.js";
import { defect, faultOf, fromErrors, isStopped, suppress } from "./faults.js";
import { type HookName, Hooks, methodsOf, unwritten } from "./hooks.js";
import { keysOf, useKey } from "./keys.js";
import { lifecycle } from "./lifecycle.js";
import type { Pending } from "./pending.js";
import type { Collected, CutOff, Work } from "./undo.js";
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
  /** A command's middleware and opening hooks are about to run. */
  starting(execution: Execution): Pending;
  /** Its first try is about to. The journal may finish its work in the place of that. */
  executing?(execution: Execution): Pending;
  /** A transaction that `holds` its work is about to commit. This alone may reject, and so stop that. */
  committing?(execution: Execution, holds: "all" | "part"): Promise<void>;
  /** A try is over, or it will have none. The steps that another process began under it must end. */
  tried?(execution: Execution): Pending;
  /** Its last try is over. */
  settled?(execution: Execution): Pending;
  /** A child has ended. */
  ended(child: Execution): void;
  /** The root's `execute()` has succeeded, while a fault can still undo it. */
  succeeded(root: Execution): void;
  /** A sequence is about to run its stages. */
  entering?(sequence: Execution): void;
  /** A sequence is between two steps, or a command with a fault is about to roll back. */
  checkpoint(execution: Execution): Pending;
  /** A `rollback()` is about to be called, for the fault of `by`. */
  undoing(execution: Execution, by: Execution): Pending;
  /** It has returned or failed. */
  undone(execution: Execution, by: Execution): Pending;
  /** Runs a `rollback()`, a closing hook or an effect, which a cancellation lets finish. */
  cleaningUp?(task: () => unknown): unknown;
  /** Waits for the next attempt, if the run could go on elsewhere. It may `restart` it, and suspend it. */
  delay?(execution: Execution, milliseconds: number, restart: () => Pending): Pending;
  /** The commands under it have been given to the user's code. */
  listed?(execution: Execution): void;
  /** Parks a wait. Gives its event, or nothing once its time has come. It rejects if it is suspended. */
  wait?(execution: Execution): Promise<{ payload: unknown } | undefined>;
  /** So many more steps can run side by side, or so many fewer. */
  addLanes?(count: number): void;
  /** Something is to be undone late, and `undone` resolves when it has been. */
  linger(undone: Promise<unknown>): void;
}

/**
 * Unwinds a command that will go on elsewhere. Its ancestors follow when their steps have ended. To
 * middleware that is a `noop`: it has neither failed nor done its work.
 */
export function suspend(execution: Execution, reason: string): void {
  execution.settle(verdictOf(execution, "noop", reason, "pause"));
}

/** Ends a command `error`, as when it cannot be saved. Tells whether that counted. */
export function refuse(execution: Execution, reason: string): boolean {
  return !execution.outcome.verdict && execution.settle(defect(execution, reason));
}

/** Whether it has no middleware and no hook, so that none of the user's code runs around its body. */
export function isBare({ command, plan, scope, attempt }: Execution): boolean {
  const methods = methodsOf(command);
  if (plan.use.length + scope.use.length > 0 || attempt.effects) return false;
  return AROUND.every((name) => methods[name] === unwritten);
}

const AROUND = Object.getOwnPropertyNames(Hooks.prototype).filter(
  (name) => name !== "constructor" && name !== "rollback",
) as HookName[];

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
  cutOff?: CutOff | undefined;
  collected?: readonly Collected[];
  input?: { value: unknown };
  output?: { value: unknown };
  /** The context before and after `execute()`. */
  found?: Values;
  left?: Values;
  result?: unknown;
  failedAttempts?: readonly string[];
  /** By `Date.now()`: when its next attempt is due, and when its time and that attempt's are up. */
  notBefore?: number;
  deadline?: number;
  attemptDeadline?: number;
  slots?: Slots;
  /** It has asked for `afterCommit` effects, which no record can hold. */
  effects?: true;
}

/** Its data is kept only where a later process needs it: to go on, or to undo. */
export function save(execution: Execution): Saved {
  const { activity, undo, attempt, workspace } = execution;
  const saved: Saved = {};
  if (activity.ended) saved.ended = true;
  if (undo.work !== "none") saved.work = undo.work === "undoing" ? "done" : undo.work;
  if (undo.generation) saved.generation = undo.generation;
  if (undo.usedKey) saved.usedKey = true;
  if (undo.isUnsure || execution.isUnsettled) saved.unsure = true;
  if (saved.unsure && undo.cutOff) saved.cutOff = undo.cutOff;
  if (undo.collected) saved.collected = undo.collected;
  if (attempt.earlier.length > 0) saved.failedAttempts = attempt.earlier;
  if (attempt.result !== undefined) saved.result = attempt.result;

  if (!activity.ended) {
    if (attempt.notBefore > Date.now()) saved.notBefore = attempt.notBefore;
    if (execution.deadline) saved.deadline = execution.deadline;
    if (attempt.deadline) saved.attemptDeadline = attempt.deadline;
    if (attempt.effects) saved.effects = true;
    if (attempt.slots) saved.slots = attempt.slots;
  }

  const stands = saved.work === "done" || saved.work === "stuck";
  const isOwed = stands && (execution.hasRollback || execution.isUnsettled);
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
  /** Whether it goes on past its opening hooks, and whether its clock has run on meanwhile. */
  readonly isOpened: boolean;
  readonly keepsTime: boolean;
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
  if (saved.unsure) undo.doubt(saved.databaseUndone && DROPPED);
  if (saved.cutOff) undo.cutOffWhile(saved.cutOff);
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
    return;
  }
  const { isOpened, keepsTime } = around;
  if (saved.notBefore) attempt.postpone(saved.notBefore);
  if (keepsTime && saved.deadline) execution.setDeadline(saved.deadline);
  if (keepsTime && saved.attemptDeadline) attempt.setDeadline(saved.attemptDeadline);
  const leftBehind = isOpened ? 0 : place.children.length;
  execution.resume({ isOpened, leftBehind, slots: isOpened ? saved.slots : undefined });
  if (isOpened) tellOfLostEffects(execution, saved);
}

/** Finishes a command's work as another process has, in the place of its `execute()`. */
export function finishAs(execution: Execution, saved: Saved): void {
  const { attempt, undo } = execution;
  attempt.give(saved.result);
  attempt.keepOutput(saved.output);
  undo.noteFound(saved.found && new Snapshot(saved.found));
  undo.noteLeft(saved.left && new Snapshot(saved.left));
  // Doubt alone has put it under its key. Work that is not must not pass for another try's.
  undo.dropDoubt(false);
  if (saved.usedKey) useKey(execution);
  finishWork(execution);
  tellOfLostEffects(execution, saved);
}

function tellOfLostEffects(execution: Execution, { effects }: Saved): void {
  if (!effects) return;
  const why = "it went on in another worker: ask for them in a step, or enqueue a job";
  const error = new Error(
    `The afterCommit effects of ${execution.plan.name} are lost, since ${why}`,
  );
  suppress(execution, "afterCommit", error);
}

/** How format 2 kept a command that is parked for a retry, or one above it. By `Date.now()`. */
export interface Parked {
  failedAttempts?: readonly string[] | undefined;
  notBefore?: number | undefined;
  deadline?: number | undefined;
}

export function unpark(execution: Execution, parked: Parked, keepsTime: boolean): void {
  const { attempt, resumed } = execution;
  const { failedAttempts, notBefore, deadline } = parked;
  if (failedAttempts && !resumed) attempt.follow(failedAttempts, 0);
  if (notBefore && attempt.number === (failedAttempts?.length ?? 0) + 1) {
    attempt.postpone(notBefore);
  }
  if (deadline && keepsTime) execution.setDeadline(deadline);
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
