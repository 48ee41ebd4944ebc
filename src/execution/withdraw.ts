import { takeBack } from "../context/branch.js";
import type { Snapshot } from "../context/snapshot.js";
import type { Execution } from "./execution.js";
import { suppress } from "./faults.js";
import { withDescendants } from "./place.js";

// Where a flow goes on past a fault, no later step may find the values of work that was undone.

/** Whether a flow might go on after this command is undone. If so, what it writes must be noted. */
export function mayBeWithdrawn(execution: Execution): boolean {
  const { depth } = execution.place;
  return depth > 2 || (depth > 1 && (!execution.alwaysGoesUp || !!execution.transaction));
}

/** Takes back what these commands and their descendants wrote, where a `rollback()` has undone it. */
export function withdraw(tops: readonly Execution[]): void {
  // Last finished first: a command, and then its children backwards.
  for (let stack = [...tops], each = stack.pop(); each; each = stack.pop()) {
    const { undo, place, workspace } = each;
    if (undo.found && undo.work === "undone" && isUndone([each])) withdrawOne(each);
    for (const { key, slot, list, before } of undo.collected?.toReversed() ?? []) {
      const items = place.children.filter((child) => child.place.slot.startsWith(`${slot}.`));
      if (isUndone(items)) takeBack(workspace.context, key, list, before);
    }
    // A loop's items have merged nothing.
    for (const child of place.children)
      if (child.workspace.branch?.isMerged ?? true) stack.push(child);
  }
}

/** Whether a `rollback()` has undone work among them and their descendants, and none has failed. */
function isUndone(tops: readonly Execution[]): boolean {
  const all = tops.flatMap((top) => withDescendants(top, ({ place }) => !place.detached));
  // A child that another process has undone may come back with no class of its own.
  const wasUndone = ({ undo, hasRollback }: Execution): boolean =>
    undo.work === "undone" && (hasRollback || !!undo.found);
  return all.some(wasUndone) && all.every(({ undo }) => undo.work !== "stuck");
}

function withdrawOne(execution: Execution): void {
  const { workspace, plan, attempt, undo } = execution;
  const found = undo.found as Snapshot;
  const left = undo.left ?? found;
  let keys = [...found.changesTo(left), ...(workspace.branch?.maskedKeys ?? [])];
  undo.noteFound(undefined);

  if (keys.length > 0 && wasCrowded(execution)) {
    const declared: PropertyKey[] = plan.contract.outputKeys(attempt.output?.value);
    if (!plan.contract.hasOutput) {
      const why = "other code used the context while it ran: give it an output schema";
      const message = `${plan.name} was undone, but ${keys.join(", ")} may not be its own, since ${why}`;
      suppress(execution, "execute", new Error(message));
    }
    keys = keys.filter((key) => declared.includes(key));
  }
  for (const key of keys) takeBack(workspace.context, key, left.held(key), found.held(key));
}

/** Whether other code may have written to its context while it ran. A branch is its own. */
function wasCrowded({ workspace, plan, activity, place }: Execution): boolean {
  if (workspace.branch || plan.retry || plan.timesOut) return false;
  return activity.isCrowded || (!!place.parent && wasCrowded(place.parent));
}
