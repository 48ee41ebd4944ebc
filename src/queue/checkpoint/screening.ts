import type { Values } from "../../context/context.js";
import type { ValueWriter } from "../stored/value-writer.js";
import { prune } from "./storable.js";

/** How many members of one large value a loop reads again for each item, on average. */
const ALLOWANCE = 256;
const LONG = 4096;

/**
 * Checks the user's values on their way into a record: that they can be stored, and whether they
 * have been changed in place. In a loop a large value is checked only every so many items, or the
 * time would grow with the square of the list.
 */
export class Screening {
  /** What is left to pay before each value is read again in a loop. */
  readonly #debts = new WeakMap<object, number>();
  #checked = new Set<unknown>();
  #isInLoop = false;
  #seesChanges = true;

  constructor(
    private readonly writer: ValueWriter,
    private readonly limit: number,
  ) {}

  /** A record of a step that may start again must not hold what that step has changed in place. */
  beginRecord(isInLoop: boolean, seesChanges: boolean): void {
    this.#seesChanges = seesChanges;
    this.#checked = new Set();
    this.#isInLoop = isInLoop;
  }

  /** Deletes from `values` what cannot be stored, and says why. */
  screen(values: Values): string[] {
    const due: Values = Object.fromEntries(
      Reflect.ownKeys(values)
        .filter((key) => typeof key === "symbol" || this.#isDue(values[key]))
        .map((key) => [key, values[key]]),
    );
    const keys = Reflect.ownKeys(due);
    const problems = prune(due, this.limit);
    for (const key of keys) {
      const value = values[key];
      if (!Object.hasOwn(due, key)) delete values[key];
      else if (typeof value === "string") this.#checked.add(value);
      else if (typeof value === "object" && value !== null) {
        this.#checked.add(value);
        if (this.#seesChanges) this.#debts.set(value, this.writer.scan(value));
      }
    }
    return problems.map(([, why]) => why);
  }

  /** Why one value, called `name`, cannot be stored; `undefined` if it can. */
  whyNot(name: string, value: unknown): string | undefined {
    // Key by key where it can be, since most of an input is the context's own values.
    const isRecord = (value as object | undefined)?.constructor === Object;
    if (isRecord && !this.#debts.has(value as object) && this.#isInLoop) {
      if (this.screen({ ...(value as Values) }).length === 0) return undefined;
    }
    return this.screen({ [name]: value })[0];
  }

  #isDue(value: unknown): boolean {
    if (this.#checked.has(value)) return false;
    if (!this.#seesChanges && this.writer.has(value as object)) return false;
    if (!this.#isInLoop) return true;
    if (typeof value === "string") return value.length < LONG || !this.writer.knows(value);
    const debt = (this.#debts.get(value as object) ?? 0) - ALLOWANCE;
    if (debt <= 0) return true;
    this.#debts.set(value as object, debt);
    this.#checked.add(value);
    return false;
  }
}
