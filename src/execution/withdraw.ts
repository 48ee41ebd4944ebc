import { takeBack } from "../context/branch.js";
import { Snapshot } from "../context/snapshot.js";
import type { Execution } from "./execution.js";
import { suppress } from "./faults.js";
import { withDescendants } from "./tree.js";
import type { Collected } from "./undo.js";

// Where a flow goes on past a fault, no later step may find the values of work that was undone.

/** Whether a flow might go on after this command is undone. If so, what it writes must be noted. */
export function mayBeWithdrawn(execution: Execution): boolean {
  const { depth } = execution.place;
  return depth > 2 || (depth > 1 && (!execution.alwaysGoesUp || !!execution.transaction));
}

/** Gives a function that leaves to a `rollback()` the keys that it has changed since: a balance, say. */
export function spareWrites({ workspace, undo }: Execution): () => void {
  const before = new Snapshot(workspace.context);
  return () => {
    for (const key of before.changesTo(new Snapshot(workspace.context))) {
      undo.left?.set(key, undo.found?.held(key).value);
    }
  };
}

/** Takes back what these commands and their descendants wrote, where a `rollback()` has undone it. */
export function withdraw(tops: readonly Execution[]): void {
  // Last finished first: a command, and then its children backwards.
  for (let stack = [...tops], each = stack.pop(); each; each = stack.pop()) {
    const { undo, place } = each;
    if (undo.found && undo.work === "undone" && isUndone(each)) withdrawOne(each);
    for (const collected of undo.collected?.toReversed() ?? []) withdrawItems(each, collected);
    // A loop's items have merged nothing.
    for (const child of place.children)
      if (child.workspace.branch?.isMerged ?? true) stack.push(child);
  }
}

/** Whether a `rollback()` has undone work of its own or of a descendant, and none has failed. */
function isUndone(top: Execution): boolean {
  const all = withDescendants(top, ({ place }) => !place.detached);
  // A child that another process has undone may come back with no class of its own.
  const wasUndone = ({ undo, hasRollback }: Execution): boolean =>
    undo.work === "undone" && (hasRollback || !!undo.found);
  return all.some(wasUndone) && all.every(({ undo }) => undo.work !== "stuck");
}

/** An undone item leaves a gap in the list, which goes once it has nothing else. */
function withdrawItems(sequence: Execution, { key, items, list, before }: Collected): void {
  const undone = new Set(sequence.place.children.filter(isUndone).map(({ place }) => place.index));
  const places = (list.value ?? []) as unknown[];
  const gaps = items.flatMap((index, at) => (undone.has(index) ? at : []));
  if (gaps.length === 0) return;
  for (const at of gaps) Reflect.set(places, at, undefined);
  if (!places.some(Boolean)) takeBack(sequence.workspace.context, key, list, before);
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
