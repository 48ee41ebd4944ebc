import { decode, encode } from "../codec/codec.js";

const TAG = "$value";

/** What a mock holds for a key that the command deleted. */
export const DELETED = Object.freeze({ $deleted: true });

/**
 * A copy of a value as JSON data with sorted keys. Only the parts that JSON lacks are encoded, each
 * as `{ "$value": ... }`, so the rest stays easy to edit. It throws if the value cannot be stored.
 */
export function toPlain(value: unknown): unknown {
  const encoded = encode(value);
  return isCircular(value, []) ? tagged(encoded) : opened(value);
}

function opened(value: unknown): unknown {
  if (value === null || typeof value === "string" || typeof value === "boolean") return value;
  if (Number.isFinite(value) && !Object.is(value, -0)) return value;
  if (Array.isArray(value) && Object.keys(value).length === value.length) return value.map(opened);
  if (!isRecord(value) || TAG in value || "$deleted" in value) return tagged(encode(value));
  return sorted(Object.entries(value).map(([key, each]) => [key, opened(each)]));
}

export function fromPlain(data: unknown): unknown {
  if (Array.isArray(data)) return data.map(fromPlain);
  if (!isRecord(data)) return data;
  if (TAG in data) return decode(JSON.stringify(data[TAG]));
  return Object.fromEntries(Object.entries(data).map(([key, each]) => [key, fromPlain(each)]));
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

function isCircular(value: unknown, above: readonly unknown[]): boolean {
  if (!Array.isArray(value) && !isRecord(value)) return false;
  const path = [...above, value];
  return above.includes(value) || Object.values(value).some((each) => isCircular(each, path));
}
