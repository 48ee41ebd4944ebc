import { decode, encode } from "../codec/codec.js";
import { MAX_DEPTH, mayUnfold } from "./limits.js";

const TAG = "$value";

/** What a mock holds for a key that the command deleted. */
export const DELETED = Object.freeze({ $deleted: true });

/**
 * A copy of a value as JSON data with sorted keys. Only the parts that JSON lacks are encoded, each
 * as `{ "$value": ... }`, so the rest stays easy to edit. It throws if the value cannot be stored.
 */
export function toPlain(value: unknown): unknown {
  const encoded = encode(value);
  const { size, written, isCircular } = measure(value);
  return !isCircular && mayUnfold(written, size) ? opened(value) : tagged(encoded);
}

function opened(value: unknown): unknown {
  if (value === null || typeof value === "string" || typeof value === "boolean") return value;
  if (Number.isFinite(value) && !Object.is(value, -0)) return value;
  if (Array.isArray(value) && Object.keys(value).length === value.length) return value.map(opened);
  if (!isRecord(value) || TAG in value || "$deleted" in value) return tagged(encode(value));
  return sorted(Object.entries(value).map(([key, each]) => [key, opened(each)]));
}

export function fromPlain(data: unknown, read: (text: string) => unknown = decode): unknown {
  if (Array.isArray(data)) return data.map((each) => fromPlain(each, read));
  if (!isRecord(data)) return data;
  if (TAG in data) return read(JSON.stringify(data[TAG]));
  return Object.fromEntries(
    Object.entries(data).map(([key, each]) => [key, fromPlain(each, read)]),
  );
}

/** A circular value has no depth: it is saved flat, as one `$value`. */
export function isTooDeep(value: unknown, limit = MAX_DEPTH): boolean {
  const { depth, isCircular } = measure(value);
  return depth > limit && !isCircular;
}

export function sorted(entries: Iterable<readonly [string, unknown]>): Record<string, unknown> {
  return Object.fromEntries([...entries].sort(([first], [second]) => (first < second ? -1 : 1)));
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  const prototype = typeof value === "object" && value !== null && Object.getPrototypeOf(value);
  // Not compared with Object.prototype, of which Jest has two.
  return Boolean(prototype) && Object.getPrototypeOf(prototype) === null;
}

function tagged(encoded: string): object {
  return { [TAG]: JSON.parse(encoded) };
}

interface Extent {
  depth: number;
  /** How many values it unfolds into. */
  size: number;
}

/** Visits each object once, with no recursion. `written` counts the values visited. */
function measure(root: unknown): Extent & { written: number; isCircular: boolean } {
  const whole = { depth: 0, size: 0, written: 0, isCircular: false };
  const known = new Map<unknown, Extent>();
  const open = new Set<Extent>();
  const stack: { extent: Extent; left: unknown[] }[] = [{ extent: whole, left: [root] }];

  for (let top = stack.at(-1); top; top = stack.at(-1)) {
    const { extent, left } = top;
    const value = left.at(-1);
    const inner = known.get(value);
    if (left.length === 0) {
      open.delete(extent);
      extent.depth++;
      stack.pop();
    } else if (!inner && (Array.isArray(value) || isRecord(value))) {
      const fresh = { depth: 0, size: 1 };
      known.set(value, fresh);
      open.add(fresh);
      stack.push({ extent: fresh, left: Object.values(value) });
    } else {
      if (inner && open.has(inner)) return { ...whole, isCircular: true };
      extent.depth = Math.max(extent.depth, inner?.depth ?? 0);
      extent.size += inner?.size ?? 1;
      whole.written++;
      left.pop();
    }
  }
  // The list that held the root is no level.
  return { ...whole, depth: whole.depth - 1 };
}
