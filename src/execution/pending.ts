/**
 * What a phase gives: a promise only if it really has to wait. Awaiting nothing still costs a turn
 * of the microtask queue, and most phases of most commands have nothing to wait for.
 */
export type Pending = Promise<unknown> | undefined;

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === "function";
}

/** Calls `task`, and hands on what it gives or throws: at once, unless it gives a promise. */
export function perform<Subject, Next>(
  subject: Subject,
  task: (subject: Subject) => unknown,
  onValue: (subject: Subject, value: unknown) => Next,
  onThrown: (subject: Subject, thrown: unknown) => Next,
): Next | Promise<Awaited<Next>> {
  let value: unknown;
  try {
    value = task(subject);
    if (isThenable(value)) return later(subject, value, onValue, onThrown);
  } catch (thrown) {
    return onThrown(subject, thrown);
  }
  return onValue(subject, value);
}

/** Apart from `perform`, which then makes no closure for a task that does not wait. */
function later<Subject, Next>(
  subject: Subject,
  running: PromiseLike<unknown>,
  onValue: (subject: Subject, value: unknown) => Next,
  onThrown: (subject: Subject, thrown: unknown) => Next,
): Promise<Awaited<Next>> {
  return Promise.resolve(running).then(
    (value) => onValue(subject, value),
    (thrown) => onThrown(subject, thrown),
  ) as Promise<Awaited<Next>>;
}
