import type { Fault } from "../outcome/fault.js";
import type { Failure, Success } from "../outcome/result.js";
import type { FaultStatus } from "../outcome/status.js";

// The types that a command's data has for its callers and its neighbours. Nothing here runs.

/** Read through an index so that it loses its name: users' declaration files could not import it. */
// biome-ignore lint/complexity/noBannedTypes: the type with no keys is what is meant
export type Empty = [{}][0];

/** What a function that may be async gives. */
export type Eventually<Value> = Value | PromiseLike<Value>;

/** Shows a computed object type by its keys, in an editor and in declaration files. */
export type Flat<Type> = { [Key in keyof Type]: Type[Key] } & {};

/** `Base` with the keys of `Top` on top. */
export type Over<Base, Top> = keyof Base extends never ? Top : Flat<Omit<Base, keyof Top> & Top>;

/** A command's data as it stands in the context, before any schema has parsed it. */
export interface Shape {
  /** What a caller must pass. */
  needs: unknown;
  /** What the context holds while the command runs. */
  holds: unknown;
  /** What it adds to the context by succeeding. */
  gives: unknown;
}

/** A function, because where `with` has intersected two of them, the later one is what is read. */
export type Phantom<Input, Output, Data> = () => { input: Input; output: Output; data: Data };

/**
 * `Holder[Key]`, or `never`. An index is far cheaper than `extends { key: infer Value }`, for which
 * the compiler copies both sides twice, with every schema behind them, and compares the copies.
 */
export type At<Holder, Key> = Holder[Key & keyof Holder];

type Given<Carrier> = Carrier extends () => infer Found ? Found : never;

type Carried<Instance> = Instance extends unknown ? Given<At<Instance, "~shape">> : never;

/** A generic class read without its arguments has `unknown` for them, which here means nothing. */
type Known<Value> = unknown extends Value ? Empty : Value;

type Field<Holder, Key> = Holder extends unknown ? Known<At<Holder, Key>> : never;

/** The instances of a class, even if its constructor is private or it is a `CommandBase`. */
export type InstanceOf<Type> = Type extends { prototype: infer Instance }
  ? unknown extends Instance
    ? Constructed<Type, Instance>
    : Instance
  : never;

type Constructed<Type, Otherwise> = Type extends Constructor<never, infer Made> ? Made : Otherwise;

export type Constructor<Taken extends unknown[], Made = unknown> = abstract new (
  ...args: Taken
) => Made;

/** Any command's instance. To prove that one is a `Command`, the compiler would compare every member. */
export type Shaped = [{ "~shape": unknown }][0];

export type InputOf<Instance> = Field<Carried<Instance>, "input">;
export type OutputOf<Instance> = Field<Carried<Instance>, "output">;
export type DataOf<Instance> = Field<Carried<Instance>, "data">;
export type NeedsOf<Instance> = Field<DataOf<Instance>, "needs">;
export type GivesOf<Instance> = Field<DataOf<Instance>, "gives">;

/** The output keys that a class has from types alone, `Command<Input, Output>`, and no schema names. */
export type UncheckedOf<Instance> = "unchecked" extends keyof DataOf<Instance>
  ? At<DataOf<Instance>, "unchecked">
  : keyof OutputOf<Instance>;

/** The same, once the class has the output schema `Out` as well. */
export type StillUnchecked<Keys, Out> = Keys extends keyof SchemaOutput<Out> ? never : Keys;

/** A schema that is written by hand may not say its types. */
type SideOf<Standard, Side> = "types" extends keyof Standard
  ? At<NonNullable<At<Standard, "types">>, Side>
  : unknown;

export type SchemaInput<Schema> = Schema extends undefined
  ? Empty
  : SideOf<At<Schema, "~standard">, "input">;

export type SchemaOutput<Schema> = Schema extends undefined
  ? Empty
  : SideOf<At<Schema, "~standard">, "output">;

/** `this.context`: the input keys, and the output keys as optional. A key in both takes either. */
export type ContextOf<Holds, Gives> = keyof Gives extends never
  ? Holds
  : Holds extends unknown
    ? Flat<
        keyof Holds & keyof Gives extends never ? Apart<Holds, Gives> : Overlapping<Holds, Gives>
      >
    : never;

/** The usual case, which needs no question for each key. */
type Apart<Holds, Gives> = { -readonly [Key in keyof Holds]: Holds[Key] } & {
  -readonly [Key in keyof Gives]?: Gives[Key];
};

type Overlapping<Holds, Gives> = {
  -readonly [Key in keyof Holds]: Key extends keyof Gives ? Holds[Key] | Gives[Key] : Holds[Key];
} & { -readonly [Key in keyof Gives as Exclude<Key, keyof Holds>]?: Gives[Key] };

/** What `execute()` returns, with a `Result` opened. */
export type ResultOf<Instance> = Instance extends { execute(): infer Returned }
  ? Opened<Awaited<Returned>>
  : never;

type Opened<Value> =
  Value extends Success<infer Inner> ? Inner : Value extends Failure ? never : Value;

/** A command that has succeeded: its outputs and its `result` are certain. */
export type Succeeded<Instance> = Instance & {
  readonly status: "success";
  readonly context: GivesOf<Instance>;
  readonly ctx: GivesOf<Instance>;
  readonly result: ResultOf<Instance>;
};

/** A command that has ended with a fault: its `reason` and `fault` are certain. */
export type Faulted<Instance, Which extends FaultStatus = FaultStatus> = Instance & {
  readonly status: Which;
  readonly reason: string;
  readonly fault: Fault;
};

/** A command that has ended. `isSuccess()` and `status` tell which way. */
export type Finished<Instance> = Succeeded<Instance> | Faulted<Instance>;

/** Any `Finished`. Its `status` is enough to narrow it, which spares the compiler most of its work. */
export type Ended = { readonly status: "success" } | { readonly fault: Fault };
