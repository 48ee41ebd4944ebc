import type { Execution } from "./execution.js";
import { hasRollback, methodsOf } from "./hooks.js";
import type { Pending } from "./pending.js";
import { tidy } from "./tidying.js";

/**
 * Rolls back what a command has finished, last finished first: its own work, if `execute()` had
 * succeeded, and that of its children from the one at `firstChild` on, with their descendants.
 */
export function undo(execution: Execution, firstChild = 0): Pending {
  const due = dueUnder(execution, firstChild, []);
  if (isDue(execution) && !execution.isTidying) due.push(execution);
  if (due.length === 0) return execution.run.journal?.save(execution);
  // They are nearly always in order already, and `sort` is slow even on a few.
  if (!due.reverse().every(isInOrder))
    due.sort((first, second) => second.finishedAt - first.finishedAt);
  return undoAll(execution, due);
}

function dueUnder({ children = [] }: Execution, firstChild: number, due: Execution[]): Execution[] {
  for (let at = firstChild; at < children.length; at++) {
    const child = children[at] as Execution;
    if (child.detached) continue;
    if (child.children) dueUnder(child, 0, due);
    // One that has not ended is under an abandoned body, and is undone when it ends.
    if (child.ended && isDue(child)) due.push(child);
  }
  return due;
}

function isInOrder(each: Execution, at: number, due: readonly Execution[]): boolean {
  return at === 0 || (due[at - 1] as Execution).finishedAt > each.finishedAt;
}

function isDue({ work }: Execution): boolean {
  return work === "done" || work === "undoing";
}

async function undoAll(execution: Execution, due: readonly Execution[]): Promise<void> {
  const { journal } = execution.run;
  if (journal) await journal.save(execution);
  for (const each of due) {
    if (journal?.lost) return;
    // A deadline can start a second sweep while one is under way. They keep one order by waiting.
    if (each.work === "undoing") await each.undoing;
    if (each.work !== "done") continue;
    if (!hasRollback(each.command)) {
      each.work = "undone";
      continue;
    }
    each.work = "undoing";
    const circumstances = { databaseUndone: each.finishedIn?.isUndone ?? false };
    each.undoing = tidy(each, "rollback", () => methodsOf(each.command).rollback(circumstances));
    each.work = (await each.undoing) ? "undone" : "stuck";
    if (journal) await journal.save(execution);
  }
}
