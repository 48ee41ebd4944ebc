/**
 * What a phase gives: a promise only if it really has to wait. Awaiting nothing still costs a turn
 * of the microtask queue, and most phases of most commands have nothing to wait for.
 */
export type Pending = Promise<unknown> | undefined;

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === "function";
}

/** Calls `next` when `first` is over: at once, unless it is a promise. */
export function andThen<Subject>(
  first: Pending,
  next: (subject: Subject) => Pending,
  subject: Subject,
): Pending {
  return first ? first.then(() => next(subject)) : next(subject);
}
