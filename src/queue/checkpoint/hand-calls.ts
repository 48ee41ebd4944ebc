import { isDeepStrictEqual } from "node:util";
import { Snapshot } from "../../context/snapshot.js";
import { Watched } from "../../execution/cleanup.js";
import type { Execution } from "../../execution/execution.js";
import { refuse } from "../../execution/journal.js";
import { printOf } from "../../execution/prints.js";
import { mappedKeysOf, numberByOrder } from "../../execution/shifting.js";
import { lineOf } from "../../execution/tree.js";
import type { SavedCommit } from "../stored/record.js";
import { undoneThrough, unitOf } from "./places.js";

// A step that is called by hand with no `key` goes by the order of calls. A loop that runs again may
// leave out what has committed, and so bring other work to its place. Only its input can tell.

/** The context as each caller found it, and the prints of what it has put there, which may be large. */
const found = new WeakMap<Execution, { context: Snapshot; prints: Map<unknown, string> }>();

/** A unit's `execute()` or a `rollback()` is about to run. With no adapter, no child of it can commit. */
export function noteContext(caller: Execution): void {
  if (!caller.scope.settings.transaction) return;
  found.set(caller, { context: new Snapshot(caller.workspace.context), prints: new Map() });
}

/** A print of each value that it is given, and of those under `also`. One with a firm place has none. */
export function givenTo(step: Execution, also: readonly string[] = []): SavedCommit["given"] {
  const { context } = step.workspace;
  const undone = undoneThrough(step);
  const line = lineOf(step);
  const calls = (undone ? line.slice(0, line.indexOf(undone)) : line).filter(numberByOrder);
  if (calls.length === 0) return undefined;
  const named = calls.map((each) => [...mappedKeysOf(each), ...each.plan.contract.inputKeys]);
  const before = found.get(undone ?? unitOf(step) ?? step);
  // One that names no input may read whatever its caller has put in the context.
  const mayReadAny = before && named.some((keys) => keys.length === 0);
  const changed = mayReadAny ? before.context.changesTo(new Snapshot(context)).map(String) : [];
  return Object.fromEntries([
    ...[...changed, ...also].map((key) => [key, printOf(context[key], before?.prints)]),
    ...named.flat().map((key) => [key, printOf(context[key])]),
  ]);
}

/** Whether a commit is this step's for certain. If not, neither it nor its caller goes on. */
export function checkGiven(step: Execution, { given }: SavedCommit): boolean {
  if (!given || isDeepStrictEqual(givenTo(step, Object.keys(given)), given)) return true;
  const advice = 'see what stands, and give this.step the option "key" for later jobs';
  const reason = `${step.plan.name} has another input than the one that committed in its place: ${advice}`;
  for (const each of [step, step.place.parent ?? step]) refuse(each, reason);
  // No fault can stop a `rollback()`, but one that goes unheard fails it.
  undoneThrough(step)?.activity.detach(Watched.of(Promise.reject(new Error(reason))));
  return false;
}
