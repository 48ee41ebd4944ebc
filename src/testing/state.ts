import { inspect, isDeepStrictEqual, types } from "node:util";
import { isRecord } from "./plain.js";

const MOST_DIFFERENCES = 10;

/**
 * A deep copy of what `state()` gave, which may be the very objects that a flow then changes. It
 * refuses what would compare as equal whatever had happened.
 */
export function copyOfState(state: unknown): unknown {
  if (state === undefined) throw new TypeError("checkRollback: state() gave nothing to compare");
  const copies = new Map<object, unknown>();

  const copy = (value: unknown, path: string): unknown => {
    if (typeof value !== "object" || value === null) return value;
    if (copies.has(value)) return copies.get(value);
    if (
      types.isDate(value) ||
      types.isRegExp(value) ||
      types.isAnyArrayBuffer(value) ||
      ArrayBuffer.isView(value)
    ) {
      return structuredClone(value);
    }
    if (types.isSet(value)) {
      const members = new Set();
      copies.set(value, members);
      for (const member of value) members.add(copy(member, path));
      return members;
    }
    if (types.isMap(value)) {
      const entries = new Map();
      copies.set(value, entries);
      for (const [key, each] of value) entries.set(copy(key, path), copy(each, inMap(path, key)));
      return entries;
    }
    // A URL, a decimal or a Temporal value shows what it holds in no other way.
    const json = "toJSON" in value && typeof value.toJSON === "function" ? value.toJSON() : value;
    if (json !== value) return copy(json, path);

    const fields = Array.isArray(value) ? [] : {};
    copies.set(value, fields);
    for (const [key, each] of fieldsOf(value, path)) {
      const field = { value: copy(each, under(path, key)), enumerable: true, writable: true };
      Object.defineProperty(fields, key, field);
    }
    return fields;
  };
  return copy(state, "state");
}

function fieldsOf(value: object, path: string): [string, unknown][] {
  if ("then" in value && typeof value.then === "function") {
    throw new TypeError(`checkRollback: ${path} is a promise: await it in state()`);
  }
  const fields = Object.entries(value);
  if (types.isNativeError(value)) return [["message", value.message], ...fields];
  const isPlain = Array.isArray(value) || isRecord(value) || !value.constructor;
  if (isPlain || fields.length > 0) return fields;
  throw new TypeError(
    `checkRollback: ${path} is an instance of ${value.constructor.name} that shows no data: read what it holds in state()`,
  );
}

/** A line for each place where two copies differ, such as `state.stock.mug was 5, and is 4`. */
export function differences(before: unknown, after: unknown): string[] {
  const lines: string[] = [];
  const visited = new Set<unknown>();

  const compare = (was: unknown, is: unknown, path: string): void => {
    if (lines.length > MOST_DIFFERENCES || isDeepStrictEqual(was, is)) return;
    const pairs = visited.has(was) ? [] : pairsOf(was, is, path);
    visited.add(was);
    const count = lines.length;
    for (const pair of pairs) compare(...pair);
    if (lines.length === count) lines.push(`${path} was ${show(was)}, and is ${show(is)}`);
  };
  compare(before, after, "state");
  return lines.length > MOST_DIFFERENCES
    ? [...lines.slice(0, MOST_DIFFERENCES), "and more"]
    : lines;
}

const ABSENT = Symbol();

/** The parts of two values of one kind, side by side. */
function pairsOf(was: unknown, is: unknown, path: string): [unknown, unknown, string][] {
  const pair = (old: Map<unknown, unknown>, now: Map<unknown, unknown>, pathTo: typeof inMap) =>
    [...new Set([...old.keys(), ...now.keys()])].map((key): [unknown, unknown, string] => [
      old.has(key) ? old.get(key) : ABSENT,
      now.has(key) ? now.get(key) : ABSENT,
      pathTo(path, key),
    ]);
  if (types.isMap(was) && types.isMap(is)) {
    return [...was.keys()].some((key) => typeof key === "object") ? [] : pair(was, is, inMap);
  }
  if (!(Array.isArray(was) && Array.isArray(is)) && !(isRecord(was) && isRecord(is))) return [];
  return pair(new Map(Object.entries(was)), new Map(Object.entries(is)), under);
}

function under(path: string, key: unknown): string {
  if (/^\d+$/.test(String(key))) return `${path}[${key}]`;
  return /^[\w$]+$/.test(String(key)) ? `${path}.${key}` : `${path}[${JSON.stringify(key)}]`;
}

function inMap(path: string, key: unknown): string {
  return `${path}.get(${show(key)})`;
}

function show(value: unknown): string {
  return value === ABSENT
    ? "absent"
    : inspect(value, { depth: 4, breakLength: Infinity, compact: true });
}
