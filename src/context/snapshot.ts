import { SharedContext, type Values } from "./context.js";
import { type Held, put } from "./writes.js";

/** The keys of the last snapshot. The next has mostly the same, and then shares the list. */
let lastKeys: readonly PropertyKey[] = [];

const GONE = Symbol();

/** A context's values at one moment. An array of them is several times quicker to fill than a copy. */
export class Snapshot {
  /** Tells a getter on a context that it is the library which reads it, and no command. */
  static isBeingTaken = false;
  #keys: readonly PropertyKey[];
  #values: unknown[];
  /** Once it has shrunk, it is this one with changes: keys and values in turn, in `#values`. */
  #common: Snapshot | undefined;

  /** Listing symbols costs more than all the rest, so it is left to those who need them. */
  constructor(source: Values, withSymbols = false) {
    const known = lastKeys;
    const values = new Array(known.length);
    let count = 0;
    let isKnown = true;
    Snapshot.isBeingTaken = true;
    try {
      for (const key in source) {
        isKnown &&= known[count] === key;
        values[count++] = source[key];
      }
    } finally {
      Snapshot.isBeingTaken = false;
    }
    this.#keys = isKnown && count === known.length ? known : Object.keys(source);
    lastKeys = this.#keys;
    if (count < known.length) values.length = count;
    this.#values = values;
    if (withSymbols)
      for (const key of Object.getOwnPropertySymbols(source)) this.set(key, source[key]);
  }

  /** The keys that were added, changed or deleted on the way to `later`. */
  changesTo(later: Snapshot): PropertyKey[] {
    if (this.#common || later.#common) return this.#whole().changesTo(later.#whole());
    const keys = this.#keys;
    const changes: PropertyKey[] = [];
    let at = 0;
    // Keys keep their order unless one is deleted, so most are compared with no lookup.
    for (; at < keys.length && keys[at] === later.#keys[at]; at++) {
      if (!Object.is(this.#values[at], later.#values[at])) changes.push(keys[at] as PropertyKey);
    }
    if (at === keys.length) {
      while (at < later.#keys.length) changes.push(later.#keys[at++] as PropertyKey);
      return changes;
    }

    const [before, after] = [this.toContext(), later.toContext()];
    const others = new Set([...later.#keys.slice(at), ...keys.slice(at)]);
    return changes.concat(
      [...others].filter(
        (key) => key in before !== key in after || !Object.is(before[key], after[key]),
      ),
    );
  }

  held(key: PropertyKey): Held {
    const whole = this.#whole();
    const at = whole.#keys.indexOf(key);
    return at < 0 ? {} : { value: whole.#values[at] };
  }

  set(key: PropertyKey, value: unknown): void {
    if (this.#common) return void this.#values.push(key, value);
    const at = this.#keys.indexOf(key);
    if (at < 0) this.#keys = [...this.#keys, key];
    this.#values[at < 0 ? this.#keys.length - 1 : at] = value;
  }

  /** Keeps only what differs from `common`. It reads as before. */
  shrink(common: Snapshot): this {
    if (this.#common) return this;
    const changes = common.changesTo(this).flatMap((key) => {
      const at = this.#keys.indexOf(key);
      return [key, at < 0 ? GONE : this.#values[at]];
    });
    // A copy has no room to spare.
    this.#values = changes.slice();
    this.#keys = common.#keys;
    this.#common = common;
    return this;
  }

  toContext(): SharedContext {
    const keys = this.#keys;
    const values = this.#values;
    if (this.#common) {
      const context = this.#common.toContext();
      for (let at = 0; at < values.length; at += 2) {
        const value = values[at + 1];
        put(context, values[at] as PropertyKey, value === GONE ? {} : { value });
      }
      return context;
    }
    const context = new SharedContext();
    for (let at = 0; at < keys.length; at++) context[keys[at] as PropertyKey] = values[at];
    return context;
  }

  #whole(): Snapshot {
    return this.#common ? new Snapshot(this.toContext(), true) : this;
  }
}
