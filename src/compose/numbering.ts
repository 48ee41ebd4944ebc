/** How the entries of a loop with no `key` are numbered, from 1. */
export interface Numbering {
  readonly numbers: number[];
  /** The print of the entry that now has each number, or last had it. */
  readonly prints: string[];
  /** Whether an entry may be one that has used a key before, and cannot be told for certain. */
  readonly isDoubtful: boolean;
}

/**
 * An entry that was in an earlier list keeps its number wherever it has moved. If the list is as long
 * as before and none has moved, the others keep their places too. Else they get new numbers.
 *
 * `earlier` has the print of the entry that had each number. `standing` gives the numbers under
 * whose keys work may stand.
 */
export function numberEntries(
  own: readonly string[],
  earlier: readonly string[],
  standing: () => ReadonlySet<number>,
): Numbering {
  const free = new Map<string, number[]>();
  for (let number = earlier.length; number > 0; number--) {
    const print = earlier[number - 1] as string;
    if (!free.get(print)?.push(number)) free.set(print, [number]);
  }
  const kept = own.map((print) => free.get(print)?.pop());
  const isInPlace =
    own.length === earlier.length && kept.every((number, at) => !number || number === at + 1);

  const prints = [...earlier];
  const numbers = own.map((print, at) => {
    const number = kept[at] ?? (isInPlace ? at + 1 : prints.length + 1);
    prints[number - 1] = print;
    return number;
  });

  // An entry has gone. A new one may be that entry changed; of equal ones, any may be the one.
  const hasNew = kept.includes(undefined);
  const [taken, present] = [new Set(kept), new Set(own)];
  const isInDoubt = (number: number): boolean => {
    const print = earlier[number - 1] as string;
    return (hasNew && !taken.has(number)) || (present.has(print) && !!free.get(print)?.length);
  };
  const hasLost = earlier.some((_, at) => !taken.has(at + 1));
  return { numbers, prints, isDoubtful: hasLost && [...standing()].some(isInDoubt) };
}
