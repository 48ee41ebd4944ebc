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
//
// `pieces` are numbered on from those of earlier records, so text that recurs is stored once.
// `changes` are pairs of an id and what that object has become. A fourth element is the key of a
// commit, without which they do not count.

export type Kind = "o" | "n" | "a" | "m" | "s" | "x";

/** An object, one level deep. */
export interface Shape {
  readonly kind: Kind;
  readonly members: readonly unknown[];
}

export function shapeOf(value: object, kind = kindOf(value)): Shape {
  if (kind === "x") return { kind, members: [packOne(value)] };
  if (kind === "a" || kind === "s") return { kind, members: [...(value as Iterable<unknown>)] };
  const members: unknown[] = [];
  if (kind === "m")
    for (const [key, each] of value as Map<unknown, unknown>) members.push(key, each);
  else
    for (const key of Object.keys(value))
      members.push(key, (value as Record<string, unknown>)[key]);
  return { kind, members };
}

export function kindOf(value: object): Kind {
  const kind = KINDS.get(Object.getPrototypeOf(value)) ?? "x";
  const hasHoles = kind === "a" && Object.keys(value).length < (value as unknown[]).length;
  return hasHoles ? "x" : kind;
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
