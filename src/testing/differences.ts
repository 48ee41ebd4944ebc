import { inspect, isDeepStrictEqual, types } from "node:util";
import { isRecord } from "./plain.js";

const MOST_DIFFERENCES = 10;

/** A line for each place where two copies differ, such as `state.stock.mug was 5, and is 4`. */
export function differences(before: unknown, after: unknown, name = "state"): string[] {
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
  compare(before, after, name);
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
  const fields = (copy: object) =>
    new Map(
      Reflect.ownKeys(copy)
        .filter((key) => key !== "length" || !Array.isArray(copy))
        .map((key) => [key, Reflect.get(copy, key)]),
    );
  return pair(fields(was), fields(is), under);
}

export function under(path: string, key: unknown): string {
  if (typeof key !== "string" || /^\d+$/.test(key)) return `${path}[${String(key)}]`;
  return /^[\w$]+$/.test(key) ? `${path}.${key}` : `${path}[${JSON.stringify(key)}]`;
}

export function inMap(path: string, key: unknown): string {
  return `${path}.get(${show(key)})`;
}

function show(value: unknown): string {
  return value === ABSENT
    ? "absent"
    : inspect(value, { depth: 4, breakLength: Infinity, compact: true });
}
