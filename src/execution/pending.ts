/**
 * What a phase gives: a promise only if it really has to wait. Awaiting nothing still costs a turn
 * of the microtask queue, and most phases of most commands have nothing to wait for.
 */
export type Pending = Promise<unknown> | undefined;

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === "function";
}

/** Calls `next` after `first`. A closure in the caller would cost it an allocation on every call. */
export function after<Subject, Value>(
  first: Promise<unknown>,
  next: (subject: Subject) => Value | Promise<Value>,
  subject: Subject,
): Promise<Value> {
  return first.then(() => next(subject));
}
