import { SharedContext, type Values } from "./context.js";

/** A context's values at one moment. Two arrays are several times quicker to fill than a copy. */
export class Snapshot {
  readonly #keys: PropertyKey[] = [];
  readonly #values: unknown[] = [];

  /** Listing symbols costs more than all the rest, so it is left to those who need them. */
  constructor(source: Values, withSymbols = false) {
    for (const key in source) this.#add(key, source[key]);
    if (withSymbols)
      for (const key of Object.getOwnPropertySymbols(source)) this.#add(key, source[key]);
  }

  /** The keys that were added, changed or deleted on the way to `later`. */
  changesTo(later: Snapshot): PropertyKey[] {
    const keys = this.#keys;
    const changes: PropertyKey[] = [];
    let at = 0;
    // Keys keep their order unless one is deleted, so most are compared with no lookup.
    for (; at < keys.length && keys[at] === later.#keys[at]; at++) {
      if (!Object.is(this.#values[at], later.#values[at])) changes.push(keys[at] as PropertyKey);
    }
    if (at === keys.length) return changes.concat(later.#keys.slice(at));

    const [before, after] = [this.toContext(), later.toContext()];
    const others = new Set([...later.#keys.slice(at), ...keys.slice(at)]);
    return changes.concat(
      [...others].filter(
        (key) => key in before !== key in after || !Object.is(before[key], after[key]),
      ),
    );
  }

  set(key: PropertyKey, value: unknown): void {
    const at = this.#keys.indexOf(key);
    if (at < 0) this.#add(key, value);
    else this.#values[at] = value;
  }

  #add(key: PropertyKey, value: unknown): void {
    this.#keys.push(key);
    this.#values.push(value);
  }

  toContext(): SharedContext {
    const context = new SharedContext();
    const keys = this.#keys;
    for (let at = 0; at < keys.length; at++) context[keys[at] as PropertyKey] = this.#values[at];
    return context;
  }
}
