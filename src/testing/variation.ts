import { inspect, types } from "node:util";
import { kindOf } from "../context/context.js";
import { isRecord } from "./plain.js";

/**
 * What differs by itself, as ids and timestamps do, at one place in the values that several runs
 * have left. The items of a list share a place, and so do the values under keys that differ.
 */
export class Variation {
  readonly #inner = new Map<unknown, Variation>();
  #items: Variation | undefined;
  readonly #keysDiffer: boolean;
  readonly #valuesDiffer: boolean;

  /** For each run, all that it has at this place. With `isTotal`, any simple value may differ. */
  constructor(
    private readonly runs: readonly (readonly unknown[])[],
    private readonly isTotal = false,
  ) {
    const differ = (partsOf: (value: unknown) => unknown[]): boolean =>
      new Set(runs.map((values) => values.flatMap(partsOf).map(textOf).sort().join())).size > 1;
    this.#keysDiffer = differ((value) => [...(entriesOf(value)?.keys() ?? [])]);
    this.#valuesDiffer = isTotal || differ((value) => (itemsOf(value) ? [] : [value]));
  }

  /** A copy with its lists sorted, which has only the kind of each value that differs by itself. */
  blur(value: unknown, around: readonly unknown[] = []): unknown {
    const items = itemsOf(value);
    if (!items) return this.#valuesDiffer ? Any.like(value) : value;
    if (around.includes(value)) return Any.like(value);
    const line = [...around, value];

    const entries = entriesOf(value);
    if (!entries || this.#keysDiffer) {
      this.#items ??= this.#within((each) => itemsOf(each) ?? []);
      const place = this.#items;
      return sorted(items.map((each) => place.blur(each, line)));
    }
    const copies = [...entries].map(
      ([key, each]) => [key, this.#at(key).blur(each, line)] as const,
    );
    return types.isMap(value) ? new Map(copies) : Object.fromEntries(copies);
  }

  #at(key: unknown): Variation {
    const place =
      this.#inner.get(key) ??
      this.#within((value) => {
        if (types.isMap(value)) return value.has(key) ? [value.get(key)] : [];
        return isRecord(value) && Object.hasOwn(value, key as string) ? [value[key as string]] : [];
      });
    this.#inner.set(key, place);
    return place;
  }

  #within(partsOf: (value: unknown) => unknown[]): Variation {
    const runs = this.runs.map((values) => values.flatMap(partsOf));
    return new Variation(runs, this.isTotal);
  }
}

/** Stands for every value of a kind. */
class Any {
  private constructor(readonly kind: string) {}

  /** What a lost value turns into is left as it is, also inside a text. */
  static like(value: unknown): unknown {
    const isLost =
      typeof value === "string"
        ? /undefined|NaN/.test(value)
        : value == null || Number.isNaN(value);
    if (!isLost) return new Any(kindOf(value));
    return typeof value === "string" ? new Any('a string with "undefined" or "NaN" in it') : value;
  }

  [inspect.custom](): string {
    return this.kind;
  }
}

/** A `Map` whose keys are objects is a list of pairs, since no two runs share a key. */
function entriesOf(value: unknown): Map<unknown, unknown> | undefined {
  if (types.isMap(value))
    return [...value.keys()].some((key) => typeof key === "object") ? undefined : value;
  if (!isRecord(value)) return undefined;
  return new Map(Reflect.ownKeys(value).map((key) => [key, Reflect.get(value, key)]));
}

function itemsOf(value: unknown): unknown[] | undefined {
  const entries = entriesOf(value);
  if (entries) return [...entries.values()];
  return Array.isArray(value) || types.isSet(value) || types.isMap(value) ? [...value] : undefined;
}

function sorted(values: unknown[]): unknown[] {
  return values
    .map((value) => ({ value, text: textOf(value) }))
    .sort((first, second) => Number(first.text > second.text) - Number(first.text < second.text))
    .map(({ value }) => value);
}

export function textOf(value: unknown): string {
  return inspect(value, { depth: null, maxArrayLength: null, maxStringLength: null, sorted: true });
}
