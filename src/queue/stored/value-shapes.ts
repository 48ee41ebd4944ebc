import { pack, unpack } from "./pack.js";

// How values are written in records. This is part of the stored format.
//
// A record is the JSON array `[pieces, changes, value]`. A value is JSON's own null, boolean, number
// or string, or an array that starts with a tag:
//
//   o, n, a, m, s   a new object, one with no prototype, an array, a Map or a Set, with its members:
//                   keys and values in turn, or just values. Each takes the next id, from 0.
//   x               any other object, packed. It takes an id too.
//   p               a primitive that JSON lacks, packed.
//   #               the object with that id.
//   @               the piece with that number, read in its place.
//   +               several members at once.
//   =               members of the object with that id: where they start, and how many.
//
// `pieces` are numbered on from those of earlier records, so text that recurs is stored once.
// Each of the `changes` is an id and what that object has become. If two numbers follow, it keeps so
// many members at its start and at its end, and those given stand between. A record's fourth
// element is the key of a commit, without which its changes do not count.

export type Kind = "o" | "n" | "a" | "m" | "s" | "x";

/** An object, one level deep. */
export interface Shape {
  readonly kind: Kind;
  readonly members: readonly unknown[];
}

/** An object as it was last written. */
export interface Written {
  readonly id: number;
  readonly object: object;
  shape: Shape;
  /** Its last change hangs on a commit, so a reader may have other members from here on. */
  doubtFrom: number | undefined;
  /** The last survey that met it, and the objects among its members, once one has looked them up. */
  survey: number;
  inner: Written[] | undefined;
}

/** Longer text becomes a piece. */
export const SHORT = 128;
/** Deeper objects are packed whole, which keeps the stack short. */
export const DEEPEST = 200;

export function writtenAs(id: number, object: object, shape: Shape): Written {
  return { id, object, shape, doubtFrom: undefined, survey: 0, inner: undefined };
}

/** `Object.is`, which is a call where this is mostly one comparison. */
export function isSame(first: unknown, second: unknown): boolean {
  return (first === second && first !== 0) || Object.is(first, second);
}

export function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null;
}

/** It throws on an object that must be packed, and cannot be. */
export function shapeOf(value: object, isPacked = false): Shape {
  const kind = isPacked ? undefined : KINDS.get(Object.getPrototypeOf(value));
  if (kind === "s") return { kind, members: [...(value as Set<unknown>)] };
  if (kind === "a") {
    const members = Object.values(value);
    if (isDense(value as unknown[], members)) return { kind, members };
  } else if (kind) {
    const members: unknown[] = [];
    if (kind === "m")
      for (const [key, each] of value as Map<unknown, unknown>) members.push(key, each);
    else for (const key of Object.keys(value)) members.push(key, value[key as never]);
    return { kind, members };
  }
  return { kind: "x", members: [packOne(value)] };
}

/** Whether it has no hole and no named key. Listing its keys would make a string of each. */
function isDense(list: unknown[], values: unknown[]): boolean {
  if (values.length !== list.length) return false;
  return !list.includes(undefined) || Object.keys(list).at(-1) === `${list.length - 1}`;
}

const KINDS = new Map<object | null, Kind>([
  [Object.prototype, "o"],
  [null, "n"],
  [Array.prototype, "a"],
  [Map.prototype, "m"],
  [Set.prototype, "s"],
]);

/** An object of that shape, still to be filled: its members may refer back to it. */
export function emptyOf({ kind, members }: Shape): object {
  if (kind === "x") return unpackOne(members[0] as string) as object;
  if (kind === "m" || kind === "s") return kind === "m" ? new Map() : new Set();
  return kind === "a" ? [] : kind === "o" ? {} : Object.create(null);
}

export function fill(object: object, { kind, members }: Shape): void {
  if (kind === "a") for (const member of members) (object as unknown[]).push(member);
  else if (kind === "s") for (const member of members) (object as Set<unknown>).add(member);
  else if (kind !== "x") {
    for (let at = 0; at < members.length; at += 2) {
      const [key, value] = [members[at], members[at + 1]];
      if (kind === "m") (object as Map<unknown, unknown>).set(key, value);
      else if (key !== "__proto__") Reflect.set(object, key as string, value);
    }
  }
}

export function packOne(value: unknown): string {
  return pack({ value });
}

export function unpackOne(text: string): unknown {
  return (unpack(text) as { value: unknown }).value;
}
