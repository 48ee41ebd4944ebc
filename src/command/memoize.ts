import type { Execution } from "../execution/execution.js";
import { isThenable } from "../execution/pending.js";
import { withDescendants } from "../execution/tree.js";
import type { Transaction } from "../policies/open-transaction.js";

interface Memo {
  readonly value: unknown;
  /** The one that it was computed in. */
  readonly transaction: Transaction | undefined;
  /** Those that the computing started before it first waited. Later ones may be others'. */
  readonly children: readonly Execution[];
}

const memosOf = new WeakMap<Execution, Map<unknown, Memo>>();

/** `this.memoize(key, compute)`. */
export function memoize<Value>(execution: Execution, key: unknown, compute: () => Value): Value {
  const memos = memosOf.get(execution) ?? new Map<unknown, Memo>();
  memosOf.set(execution, memos);
  const known = memos.get(key);
  // A rollback or closing hook needs to see what was done, and must not do it again.
  if (known && (execution.isCleaningUp || !isUndone(known))) return known.value as Value;

  const { transaction, place } = execution;
  const firstChild = place.children.length;
  const computed = compute();
  // A query builder runs again on each `then`, so what is kept is a real promise of it.
  const value = isThenable(computed) ? Promise.resolve(computed) : computed;
  const memo: Memo = { value, transaction, children: place.children.slice(firstChild) };
  memos.set(key, memo);
  if (value instanceof Promise) value.catch(() => memos.get(key) === memo && memos.delete(key));
  return value as Value;
}

function isUndone({ transaction, children }: Memo): boolean {
  const wasUndone = ({ undo, hasRollback }: Execution): boolean =>
    undo.transaction?.isUndone || (hasRollback && undo.work === "undone");
  return transaction?.isUndone || children.some((child) => withDescendants(child).some(wasUndone));
}
