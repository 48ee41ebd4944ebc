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
  const { size, written } = measure(value);
  return mayUnfold(written, size) ? opened(value) : tagged(encoded);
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
export function isTooDeep(value: unknown): boolean {
  const { depth, size } = measure(value);
  return depth > MAX_DEPTH && size < Infinity;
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
  readonly depth: number;
  /** How many values it unfolds into: without end, if it is circular. */
  readonly size: number;
}

const LEAF: Extent = { depth: 0, size: 1 };
const CIRCLE: Extent = { depth: 0, size: Infinity };

/** Visits each object once, and looks no deeper than it must. `written` counts the values visited. */
function measure(root: unknown): Extent & { written: number } {
  const known = new Map<object, Extent>();
  let written = 0;
  const visit = (value: unknown, level: number): Extent => {
    written++;
    if (level > MAX_DEPTH || !(Array.isArray(value) || isRecord(value))) return LEAF;
    const seen = known.get(value);
    if (seen) return seen;

    known.set(value, CIRCLE);
    const extent = { depth: 1, size: 1 };
    for (const each of Object.values(value)) {
      const { depth, size } = visit(each, level + 1);
      extent.depth = Math.max(extent.depth, depth + 1);
      extent.size += size;
    }
    known.set(value, extent);
    return extent;
  };
  return { ...visit(root, 0), written };
}
