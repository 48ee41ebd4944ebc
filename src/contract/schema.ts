import { copyOf, SharedContext } from "../context/context.js";
import { type Arm, armsOf, keysOf, rejectedKeys } from "./shape.js";
import type { Parsed, StandardSchema } from "./standard-schema.js";
import { isZod, zodParser } from "./zod.js";

export type Parsing = Parsed | Promise<Parsed>;
type Parser = (value: unknown) => Parsing;

/** Whether a key is someone else's, so that a strict schema must not reject it. */
type IsExcused = (key: string) => boolean;

/** A schema, looked at once so that each parse is as cheap as it can be. */
export class Schema {
  /** Its top-level keys, as far as its library shows them. */
  readonly keys: readonly string[];
  /** Whether it may read keys beyond those. */
  readonly isOpen: boolean;
  /** Whether it drops every key but its own, unseen. */
  readonly ignoresOthers: boolean;
  readonly #arms: Arm[];
  /** Whether it can be shown its own keys alone, and needs to be. */
  readonly #isStrict: boolean;
  readonly #parse: Parser;

  constructor(schema: StandardSchema) {
    const arms = armsOf(schema);
    const has = (others: Arm["others"]): boolean => arms.some((arm) => arm.others === others);
    this.#arms = arms;
    this.keys = keysOf(arms);
    this.isOpen = has("unknown") || arms.some((arm) => arm.isPrepared);
    this.ignoresOthers = !this.isOpen && !has("kept") && !has("rejected");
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

  /** Where only a parse can tell which keys are rejected, it parses again without them. */
  #parseExcusing(values: SharedContext, isExcused: IsExcused): Parsing {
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
        return this.#parseExcusing(pick(values, left), isExcused);
      };
      const seesAll = this.#arms.every((arm) => arm.others !== "unknown");
      const foreign = rejectedKeys(issues, seesAll).filter((key) => !this.keys.includes(key));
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
    if (this.#arms.length === 1) return undefined;
    const used = (arm: Arm): number => arm.keys.filter((key) => key in values).length;
    const arms = this.#arms.filter((arm) => arm.others === "rejected");
    return arms
      .sort((a, b) => used(b) - used(a))
      .reduce<Arm | undefined | Promise<Arm | undefined>>(
        (before, arm) =>
          andThen(
            before,
            (found) =>
              found ??
              andThen(parserOf(arm.schema)(pick(values, arm.keys)), ({ issues }) =>
                issues ? undefined : arm,
              ),
          ),
        undefined,
      );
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
  return only ? only.parse(values, known?.[0]) : parseInTurn(schemas, values, known);
}

/** In turn, so that a schema that throws leaves no other's promise unwatched. */
function parseInTurn(
  schemas: readonly Schema[],
  values: SharedContext,
  known?: readonly (readonly string[])[],
): Parsing {
  return schemas.reduce<Parsing>(
    (before, schema, at) =>
      andThen(before, (first) =>
        andThen(schema.parse(values, known?.[at]), (second) => combine(first, second)),
      ),
    { value: {} },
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
