import { finishUnsure } from "./body.js";
import { cleanUp } from "./cleanup.js";
import type { Execution } from "./execution.js";
import { methodsOf } from "./hooks.js";
import { keysOf } from "./keys.js";
import type { Pending } from "./pending.js";
import { mayBeWithdrawn, spareWrites } from "./withdraw.js";

/**
 * Rolls back what a command has finished, last finished first: its own work, if `execute()` had
 * succeeded, and that of its children from the one at `firstChild` on, with their descendants.
 */
export function rollBack(execution: Execution, firstChild = 0, withOwn = true): Pending {
  if (execution.isSuspended) return undefined;
  const due = dueAmong(execution.place.children.slice(firstChild));
  if (withOwn && isDue(execution) && !execution.isCleaningUp) due.unshift(execution);
  // The fault is saved first, so that after a crash the run goes on backwards.
  const saving = execution.place.run.journal?.checkpoint(execution);
  return due.length > 0 ? undoAll(execution, due, saving) : saving;
}

/** Those that have work to undo, among the commands in `stack` and their descendants. */
function dueAmong(stack: Execution[]): Execution[] {
  const due: Execution[] = [];
  // A loop, since commands may nest deeper than calls can.
  for (let each = stack.pop(); each; each = stack.pop()) {
    const { detached, run, children } = each.place;
    if (detached || (!run.hasLateWork && rolledBack.has(each))) continue;
    // One that has not ended is under an abandoned body, and is undone when it ends.
    if (each.activity.ended && isDue(each)) due.push(each);
    for (const child of children) stack.push(child);
  }
  return due;
}

/** The commands under which nothing is left to undo. Each level above need not look again. */
const rolledBack = new WeakSet<Execution>();

/** The rollback of a command that is ending with a fault. */
export function rollBackAtEnd(execution: Execution): Pending {
  const { transaction, outcome, place } = execution;
  if (execution.keepsWork || execution.isSuspended || transaction?.lost) return undefined;
  // In a transaction, a fault on its way up leaves the undoing until the database has rolled back.
  if (transaction && execution.alwaysGoesUp && outcome.status !== "noop") return undefined;
  // What was cut off may be why there is nothing to do now, so that goes only if a later fault asks.
  const { resumed } = execution;
  if (outcome.status === "noop" && (resumed?.leftBehind || execution.isUnsettled)) {
    return rollBack(execution, resumed?.leftBehind, !execution.isUnsettled);
  }
  if (place.parent && place.children.length > 0) rolledBack.add(execution);
  return rollBack(execution);
}

function isDue({ undo: { work } }: Execution): boolean {
  return work === "done" || work === "undoing";
}

/** Undoes the work of `due`, last finished first. `by` is the command whose fault asks for it. */
export async function undoAll(by: Execution, due: Execution[], saving?: Pending): Promise<void> {
  const { journal } = by.place.run;
  // They are nearly always in order already, and `sort` is slow even on a few.
  if (due.some(({ undo }, at) => undo.order < (due[at + 1]?.undo.order ?? 0))) {
    due.sort((first, second) => second.undo.order - first.undo.order);
  }
  if (saving) await saving;

  for (const each of due) {
    const { undo } = each;
    // A deadline can start a second rollback while one is under way. They keep one order by waiting.
    if (undo.work === "undoing") await undo.running;
    if (journal?.lost) return;
    if (undo.work !== "done") continue;

    const keys = keysOf(each);
    const waiting = keys?.mustWaitFor(each);
    if (waiting) {
      const later = waiting.then(() => undoAll(by, [each]));
      journal?.linger(later);
    } else if (!(each.hasRollback || each.isUnsettled) || keys?.isUndoneAlready(each)) {
      undo.become("undone");
    } else {
      await undo.run(() => callRollback(each, by));
      if (journal) await journal.undone(each, by);
      each.workspace.shelve();
    }
  }
}

async function callRollback(execution: Execution, by: Execution): Promise<boolean> {
  const { command, undo, place } = execution;
  const { journal } = place.run;
  if (journal) await journal.undoing(execution, by);
  if (journal?.lost) return false;

  const databaseUndone = undo.transaction?.isUndone ?? false;
  const circumstances = undo.isUnsure ? { databaseUndone, unsure: true } : { databaseUndone };
  const spare = undo.found && mayBeWithdrawn(execution) && spareWrites(execution);
  const undone = await cleanUp(execution, "rollback", () =>
    execution.isUnsettled
      ? Promise.reject(unsettled(execution))
      : methodsOf(command).rollback(circumstances),
  );
  if (undone) keysOf(execution)?.undone(execution);
  if (undone && spare) spare();
  return undone;
}

function unsettled({ plan, hasRollback, undo }: Execution): Error {
  const advice =
    hasRollback && undo.cutOff !== "committingWithNoKey"
      ? "retry the job to run it again and undo it"
      : "see whether it has committed, mend that by hand, and remove the job";
  return new Error(
    `${plan.name} was cut off by its worker's death, and its work may stand: ${advice}`,
  );
}

/** Lets a command end while its body runs on. What the body still finishes is undone. */
export function abandon(execution: Execution, body: Promise<unknown>): void {
  const { place, activity, keepsWork } = execution;
  const kept = keepsWork ? place.children.filter((child) => child.activity.ended).length : 0;
  let turn = earlierStepsUndone(execution);
  const inTurn = (undo: () => Pending): Promise<unknown> => {
    turn = turn.then(undo);
    return turn;
  };
  place.run.leaveWork();
  const undone = activity
    .abandon(body, (child) => inTurn(() => undoAll(execution, dueAmong([child]))))
    .then(() => {
      finishUnsure(execution);
      return inTurn(() => rollBack(execution, kept));
    });
  place.run.journal?.linger(undone);
}

/** Resolves when the fault has gone as far up as it will, and the earlier steps are undone. */
function earlierStepsUndone(execution: Execution): Promise<unknown> {
  const stops: Promise<unknown>[] = [];
  let top = execution;
  while (top.place.parent && top.alwaysGoesUp && !top.activity.ended) {
    top = top.place.parent;
    const { plan, activity, outcome } = top;
    if (plan.retry) stops.push(activity.when("attemptUndone"));
    // It may end with an outcome that the fault came too late to change.
    stops.push(
      new Promise((stop) =>
        activity.when("ended").then(() => outcome.verdict?.stopsParent || stop(0)),
      ),
    );
  }
  return Promise.race([top.activity.when("ended"), ...stops]);
}
