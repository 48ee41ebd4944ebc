import { copyOf, SharedContext } from "../context/context.js";
import { type Arm, armsOf, keysOf, rejectedKeys } from "./shape.js";
import type { Parsed, StandardSchema } from "./standard-schema.js";
import { isZod, zodParser } from "./zod.js";

export type Parsing = Parsed | Promise<Parsed>;
type Parser = (value: unknown) => Parsing;

/** Whether a key is someone else's, so that a strict schema must not reject it. */
type IsExcused = (key: string) => boolean;

const STRANGER = "behest:stranger";

/** A schema, looked at once so that each parse is as cheap as it can be. */
export class Schema {
  /** Its top-level keys, as far as its library shows them. */
  readonly keys: readonly string[];
  /** Whether it may read keys beyond those. */
  readonly isOpen: boolean;
  /** Whether it drops every key but its own, unseen. */
  readonly ignoresOthers: boolean;
  /** Whether it lets through keys that it does not name. */
  readonly keepsOthers: boolean;
  readonly #isUnion: boolean;
  readonly #strictArms: Arm[];
  /** Whether its library shows every arm's keys. */
  readonly #isShown: boolean;
  /** Whether it can be shown its own keys alone, and needs to be. */
  readonly #isStrict: boolean;
  readonly #parse: Parser;

  constructor(schema: StandardSchema) {
    const arms = armsOf(schema);
    const has = (others: Arm["others"]): boolean => arms.some((arm) => arm.others === others);
    this.#isUnion = arms.length > 1;
    this.#strictArms = arms.filter((arm) => arm.others === "rejected");
    this.keys = keysOf(arms);
    this.#isShown = !has("unknown");
    this.isOpen = !this.#isShown || arms.some((arm) => arm.isPrepared);
    this.keepsOthers = has("kept");
    this.ignoresOthers = !this.isOpen && !this.keepsOthers && !has("rejected");
    this.#isStrict = !this.isOpen && has("rejected") && (isZod(schema) || !has("kept"));
    this.#parse = parserOf(schema);
  }

  /**
   * Neither writes to `values` nor gives them back. A strict schema may reject only the keys of a
   * root call, and of those none that is `known` to the rest of the contract.
   */
  parse(values: SharedContext, known?: readonly string[]): Parsing {
    if (this.ignoresOthers) return this.#parse(values);
    const isExcused: IsExcused = (key) => !known || known.includes(key);
    if (!this.#isStrict) return this.#parseExcusing(values, isExcused);
    const strangers = known ? Object.keys(values).filter((key) => !isExcused(key)) : [];
    return this.#parseExcusing(pick(values, [...this.keys, ...strangers]), isExcused);
  }

  /** Whether it is sure to name or drop every key. One whose library shows none is tried on `values`. */
  accountsForKeys(values: SharedContext): boolean {
    if (this.#isShown) return true;
    const tried = this.parse(Object.assign(copyOf(values), { [STRANGER]: "" }));
    if (!(tried instanceof Promise)) return !tried.issues && !(STRANGER in Object(tried.value));
    tried.catch(() => {});
    return false;
  }

  /** Where only a parse can tell which keys are rejected, it parses again without them. */
  #parseExcusing(values: SharedContext, isExcused: IsExcused, round = 1): Parsing {
    const context = SharedContext.behind(values) ?? values;
    const copy = copyOf(context);
    const shown = context === values ? copy : watched(copy, values);
    return andThen(this.#parse(shown), (parsed) => {
      const { issues } = parsed;
      if (!issues) {
        const { value } = parsed;
        const isWatched = value === shown && shown !== copy;
        return value instanceof SharedContext && !isWatched ? { value: { ...value } } : parsed;
      }
      const without = (keys: readonly string[]): Parsing | undefined => {
        const hidden = new Set(keys.filter(isExcused));
        const all = Object.keys(values);
        const left = all.filter((key) => !hidden.has(key));
        if (left.length === all.length) return undefined;
        const again = (): Parsing => this.#parseExcusing(pick(values, left), isExcused, round + 1);
        // A schema that gives its keys away one by one must not use up the stack.
        return round < 8 ? again() : Promise.resolve().then(again);
      };
      // Of a strict object that is out of sight, Valibot gives the part that it knows beside its issues.
      const isInSight = this.#isShown && this.#strictArms.length > 0;
      const kept = isInSight ? {} : (parsed as { value?: object }).value;
      const foreign = rejectedKeys(issues, this.#isShown, kept).filter(
        (key) => !this.keys.includes(key),
      );
      return (
        without(asSpeltIn(values, foreign)) ??
        andThen(this.#armFor(values), (arm) => {
          if (!arm) return without(rejectedKeys(issues, false)) ?? parsed;
          const keys = arm.isPrepared ? this.keys : Object.keys(values);
          return without(keys.filter((key) => !arm.keys.includes(key))) ?? parsed;
        })
      );
    });
  }

  /** The strict arm of a union that accepts the most of `values`, when shown only its own keys. */
  #armFor(values: SharedContext): Arm | undefined | Promise<Arm | undefined> {
    if (!this.#isUnion) return undefined;
    const used = (arm: Arm): number => arm.keys.filter((key) => key in values).length;
    const arms = [...this.#strictArms].sort((a, b) => used(b) - used(a));
    const accepting = (arm: Arm): Arm | undefined | Promise<Arm | undefined> =>
      andThen(parserOf(arm.schema)(pick(values, arm.keys)), ({ issues }) =>
        issues ? undefined : arm,
      );
    return inTurn<Arm, Arm | undefined>(arms, undefined, (found, arm) => found ?? accepting(arm));
  }
}

function parserOf(schema: StandardSchema): Parser {
  if (isZod(schema)) return zodParser(schema);
  return (value) => adopt(schema["~standard"].validate(value)) as Parsing;
}

/** A recorder saves the keys that are read through its `view`, so reads of the copy go by it. */
function watched(copy: SharedContext, view: SharedContext): SharedContext {
  const noting =
    <Value>(read: (copy: SharedContext, key: PropertyKey) => Value) =>
    (_: unknown, key: PropertyKey): Value => {
      Reflect.has(view, key);
      return read(copy, key);
    };
  return new Proxy<SharedContext>(copy, {
    get: noting(Reflect.get),
    has: noting(Reflect.has),
    getOwnPropertyDescriptor: noting(Reflect.getOwnPropertyDescriptor),
  });
}

export function pick(values: SharedContext, keys: readonly string[]): SharedContext {
  const picked = new SharedContext();
  for (const key of keys) if (key in values) picked[key] = values[key];
  return picked;
}

/** A function before the schema may have turned `order_id` into the `orderId` that was rejected. */
function asSpeltIn(values: SharedContext, keys: readonly string[]): string[] {
  const fold = (key: string): string => String(key).toLowerCase().replace(/[-_ ]/g, "");
  const respelt = new Set(keys.filter((key) => !(key in values)).map(fold));
  return [...keys, ...Object.keys(values).filter((key) => respelt.has(fold(key)))];
}

/** Applies every schema of a class: all their issues, or their values with the last on top. */
export function parseAll(
  schemas: readonly Schema[],
  values: SharedContext,
  known?: readonly (readonly string[])[],
): Parsing {
  const only = schemas.length === 1 ? schemas[0] : undefined;
  if (only) return only.parse(values, known?.[0]);
  return inTurn<Schema, Parsed>(schemas, { value: {} }, (before, schema, at) =>
    andThen(schema.parse(values, known?.[at]), (parsed) => combine(before, parsed)),
  );
}

/** A `reduce` that waits for each step, so that one that throws leaves no other's promise unwatched. */
export function inTurn<Item, Value>(
  items: readonly Item[],
  first: Value | Promise<Value>,
  step: (before: Value, item: Item, at: number) => Value | Promise<Value>,
): Value | Promise<Value> {
  return items.reduce(
    (waiting, item, at) => andThen(waiting, (before) => step(before, item, at)),
    first,
  );
}

/** Goes on at once, unless there is a promise to wait for. */
export function andThen<Value, Next>(
  value: Value | Promise<Value>,
  next: (value: Value) => Next | Promise<Next>,
): Next | Promise<Next> {
  return value instanceof Promise ? value.then(next) : next(value);
}

/** A thenable, or a promise from another realm as under Jest, becomes one that `instanceof` knows. */
export function adopt(value: unknown): unknown {
  const isThenable = typeof (value as PromiseLike<unknown> | undefined)?.then === "function";
  return isThenable ? Promise.resolve(value) : value;
}

function combine(first: Parsed, second: Parsed): Parsed {
  if (first.issues || second.issues) {
    return { issues: [...(first.issues ?? []), ...(second.issues ?? [])] };
  }
  return { value: { ...(first.value as object), ...(second.value as object) } };
}
