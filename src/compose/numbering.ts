import type { Values } from "../context/context.js";

/**
 * Numbers a loop's entries, from 1, so that no entry takes the key of another's earlier try. One that
 * was in an earlier list keeps its number wherever it has moved. If the list is as long as before and
 * none has moved, the others keep their places too: they differ by an id or a time, say.
 *
 * `earlier` holds a digest of the entry that had each number, and so does `digests`.
 */
export function numberEntries(
  entries: readonly Values[],
  earlier: readonly number[] = [],
): { numbers: number[]; digests: number[] } {
  const free = new Map<number, number[]>();
  for (let number = earlier.length; number > 0; number--) {
    const digest = earlier[number - 1] as number;
    if (!free.get(digest)?.push(number)) free.set(digest, [number]);
  }
  const known = new Map<unknown, number>();
  const own = entries.map((entry) => digestOf(entry, known, DEPTH));
  const kept = own.map((digest) => free.get(digest)?.pop());
  const isInPlace =
    own.length === earlier.length && kept.every((number, at) => !number || number === at + 1);

  const digests = [...earlier];
  const numbers = own.map((digest, at) => {
    const number = kept[at] ?? (isInPlace ? at + 1 : digests.length + 1);
    digests[number - 1] = digest;
    return number;
  });
  return { numbers, digests };
}

const DEPTH = 3;
const LONGEST = 1000;

/** An FNV hash of a value's first levels. `known` keeps what entries share from being read again. */
function digestOf(value: unknown, known: Map<unknown, number>, depth: number): number {
  let digest = known.get(value);
  if (digest !== undefined) return digest;

  const isObject = typeof value === "object" && value !== null && !(value instanceof Date);
  const parts = isObject && depth > 0 && !ArrayBuffer.isView(value) ? Object.entries(value) : [];
  const text = isObject
    ? parts.map(([key, each]) => key + digestOf(each, known, depth - 1)).join()
    : String(value instanceof Date ? +value : value).slice(0, LONGEST);
  digest = 0x811c9dc5;
  for (let at = 0; at < text.length; at++)
    digest = Math.imul(digest ^ text.charCodeAt(at), 0x1000193);
  if (parts.length > 0) known.set(value, digest);
  return digest;
}
