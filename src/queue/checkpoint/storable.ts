import { whyUnstorable } from "../../codec/codec.js";
import type { Values } from "../../context/context.js";
import { describe } from "../../outcome/exception.js";
import { pack } from "../stored/pack.js";

/** A key that cannot be stored, and why, in words that name it. */
export type Problem = readonly [key: string, why: string];

/** The packed value, unless it cannot be stored or is larger than `limit`. */
export function packWithin(value: object, limit: number): string | undefined {
  try {
    const text = pack(value);
    return Buffer.byteLength(text) > limit ? undefined : text;
  } catch {
    return undefined;
  }
}

/** Deletes the keys that cannot be stored, then the largest until the rest fits, and names them. */
export function prune(values: Values, limit: number): Problem[] {
  if (packWithin(values, limit) !== undefined) return [];
  const problems: Problem[] = [];
  const drop = (key: PropertyKey, why: string): void => {
    problems.push([String(key), why]);
    delete values[key];
  };

  for (const key of Reflect.ownKeys(values)) {
    const why =
      typeof key === "symbol" || key === "__proto__"
        ? `${String(key)} is no plain key`
        : whyUnstorable(key, values[key]);
    if (why) drop(key, `${why}, which cannot be stored`);
  }
  const sizeOf = (value: object): number => Buffer.byteLength(pack(value));
  const sizes = Object.keys(values).map((key) => [key, sizeOf({ [key]: values[key] })] as const);
  let size = sizeOf(values);
  for (const [key, own] of sizes.sort((first, second) => second[1] - first[1])) {
    if (size <= limit) break;
    drop(key, tooLarge(key, size, limit));
    size -= own;
  }
  return problems;
}

export function tooLarge(key: string, size: number, limit: number): string {
  return `${JSON.stringify(key)} takes the payload to ${size} bytes, past maxPayloadBytes (${limit})`;
}

/** Says what is wrong with a value that has `thrown` when it was read to be stored. */
export function unstorable(key: string, value: unknown, thrown: unknown): string {
  const why =
    whyUnstorable(key, value) ??
    `${JSON.stringify(key)} cannot be read (${describe(thrown).message})`;
  return `${why}, which cannot be stored`;
}
