import { SharedContext, type Values } from "./context.js";

/** A context's values at one moment. Two arrays are several times quicker to fill than a copy. */
export class Snapshot {
  readonly #keys: PropertyKey[];
  readonly #values: unknown[];

  constructor(source: Values) {
    this.#keys = Object.keys(source);
    this.#values = Object.values(source);
    for (const symbol of Object.getOwnPropertySymbols(source)) {
      this.#keys.push(symbol);
      this.#values.push(source[symbol]);
    }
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

  toContext(): SharedContext {
    const context = new SharedContext();
    for (const [at, key] of this.#keys.entries()) context[key] = this.#values[at];
    return context;
  }
}
