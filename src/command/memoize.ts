import type { Execution } from "../execution/execution.js";
import { isThenable } from "../execution/pending.js";

/** `this.memoize(key, compute)`. */
export function memoize<Value>({ more }: Execution, key: unknown, compute: () => Value): Value {
  more.memos ??= new Map();
  const { memos } = more;
  if (memos.has(key)) return memos.get(key) as Value;

  const computed = compute();
  // A query builder runs again on each `then`, so what is kept is a real promise of it.
  const value = isThenable(computed) ? Promise.resolve(computed) : computed;
  memos.set(key, value);
  if (value instanceof Promise) value.catch(() => memos.delete(key));
  return value as Value;
}
