import { defaultParseOperations, parse, stringify } from "devalue";
import { describe } from "../outcome/exception.js";

/**
 * Any storable value as JSON text, in devalue's format. Shared and circular references are kept.
 * It throws on a value that would not come back as it was.
 */
export function encode(value: unknown): string {
  // A lone surrogate is not valid in UTF-8, and so in no file or database. Its escape is.
  return stringify(value, REDUCERS, WRITING).replace(
    /\p{Cs}/gu,
    (lone) => `\\u${lone.charCodeAt(0).toString(16)}`,
  );
}

export function decode(text: string): unknown {
  return parse(text, REVIVERS, READING);
}

/** As `decode`, but a URL or Temporal value stays text: a deep comparison cannot see inside one. */
export function decodeToCompare(text: string): unknown {
  return parse(text, REVIVERS, {
    operations: { fromStringValue: (tag, each) => ({ [tag]: each }) },
  });
}

/** Why a value cannot be stored, naming `key` and the path under it; `undefined` if it can. */
export function whyUnstorable(key: string, value: unknown): string | undefined {
  try {
    encode(value);
    return undefined;
  } catch (error) {
    const { path = "", value: culprit } = error as { path?: string; value?: unknown };
    return `${JSON.stringify(key + path)} ${culprit === undefined ? `cannot be read (${describe(error).message})` : `holds ${nameOf(culprit)}`}`;
  }
}

const REDUCERS = {
  Buffer(value: unknown): [string] | undefined {
    if (typeof value !== "object" || value === null) return undefined;
    if (Buffer.isBuffer(value)) return [value.toString("base64")];
    if (extendsBuiltIn(value) || hasNamedKeys(value) || lacksTemporal(tagOf(value)))
      throw Object.assign(new TypeError("Cannot store it whole"), { value });
    return undefined;
  },
};

const REVIVERS = { Buffer: ([base64]: [string]): Buffer => Buffer.from(base64, "base64") };

const WRITING = {
  operations: {
    /** A view's own bytes alone. The rest of its buffer may be a pool that holds anything. */
    viewInfo(view: ArrayBufferView & { length: number }) {
      const { byteOffset, byteLength, length } = view;
      const { buffer } =
        byteLength === view.buffer.byteLength
          ? view
          : new Uint8Array(view.buffer, byteOffset, byteLength).slice();
      return { buffer, byteOffset: 0, byteLength, length, bufferByteLength: byteLength };
    },
  },
};

const READING: Parameters<typeof parse>[2] = {
  operations: {
    fromStringValue(tag, text) {
      if (lacksTemporal(tag)) throw new TypeError(`it holds ${unreadableTemporal(tag)}`);
      return defaultParseOperations.fromStringValue(tag, text);
    },
  },
};

/** A polyfill's value can be written anywhere, but is read through the global. */
function lacksTemporal(tag: string): boolean {
  return tag.startsWith("Temporal.") && !(globalThis as { Temporal?: unknown }).Temporal;
}

function unreadableTemporal(tag: string): string {
  return `a ${tag} with no global Temporal to read it`;
}

function tagOf(value: object): string {
  return String((value as { [Symbol.toStringTag]?: unknown })[Symbol.toStringTag]);
}

/** devalue refuses class instances, but would store one that extends `Map`, say, as a plain `Map`. */
function extendsBuiltIn(value: object): boolean {
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Object.prototype || prototype === Array.prototype) return false;
  const tag = Object.prototype.toString.call(value).slice(8, -1);
  return tag !== "Object" && tag in globalThis && prototype?.constructor?.name !== tag;
}

/** An array's keys that are no indexes come last, and devalue would drop them. */
export function hasNamedKeys(value: object): boolean {
  return Array.isArray(value) && !/^\d*$/.test(Object.keys(value).at(-1) ?? "");
}

function nameOf(value: unknown): string {
  if (typeof value !== "object" || value === null) return `a ${typeof value}`;
  if (lacksTemporal(tagOf(value))) return unreadableTemporal(tagOf(value));
  const name = Object.getPrototypeOf(value)?.constructor?.name ?? "Object";
  if (name === "Array") return "an array with named keys";
  return name === "Object"
    ? "an object with a symbol key, a __proto__ key or a then method"
    : `an instance of ${name}`;
}
