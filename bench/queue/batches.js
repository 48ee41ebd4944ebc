export const range = (length) => Array.from({ length }, (_, at) => at);

/** Gives what `act` does for each number below `count`, some at a time. */
export async function inBatches(count, act) {
  const all = [];
  while (all.length < count) {
    const batch = range(Math.min(50, count - all.length));
    all.push(...(await Promise.all(batch.map((at) => act(all.length + at)))));
  }
  return all;
}
