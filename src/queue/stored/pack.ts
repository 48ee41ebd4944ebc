import { decode, encode, hasNamedKeys } from "../../codec/codec.js";

/**
 * An object as stored text. Most hold nothing but JSON, which is written several times faster than
 * the codec's format. That never starts with a brace, so the two are told apart.
 */
export function pack(values: object): string {
  return isJson(values, new Set()) ? JSON.stringify(values) : encode(values);
}

export function unpack(text: string): unknown {
  return text.startsWith("{") ? JSON.parse(text) : decode(text);
}

/** Whether JSON gives the value back as it is. It would make two of an object that is met twice. */
function isJson(value: unknown, seen: Set<object>): boolean {
  if (typeof value === "number") return Number.isFinite(value) && !Object.is(value, -0);
  if (typeof value === "string" || typeof value === "boolean" || value === null) return true;
  if (typeof value !== "object" || seen.has(value)) return false;
  seen.add(value);

  const prototype = Object.getPrototypeOf(value);
  const isPlain = Array.isArray(value)
    ? prototype === Array.prototype && !value.includes(undefined) && !hasNamedKeys(value)
    : prototype === Object.prototype && !Object.hasOwn(value, "__proto__");
  if (!isPlain || Object.getOwnPropertySymbols(value).length > 0) return false;
  for (const each of Object.values(value)) if (!isJson(each, seen)) return false;
  return true;
}
