// What every engine is given to do: a chain of steps, each of which changes one number.

export const CONCURRENCY = 20;
export const LENGTHS = [3, 20];

export const stepsOf = (length) => Array.from({ length }, (_, at) => at + 1);

/** Its value depends on every step, and on their order. */
export const advance = (total, step) => (total * 31 + step) % 1_000_003;
