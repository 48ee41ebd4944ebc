import type { IsStrict } from "../contract/checks.js";
import type { MappedBy } from "./child-types.js";
import type { FailuresOf, ReasonIn } from "./failure-types.js";
import type { Name, Named, Refusing, Shortfall } from "./fit-types.js";
import type { Admitted, KeyIn, ValueAt } from "./key-types.js";
import type { NeedsOf, Over, Shape } from "./shapes.js";
import type { CommandType } from "./types.js";

// What the strict checks refuse of a step. Nothing here runs.

/** Each key of `Mapped` that `Step` does not take, in words. */
export type Untaken<Step, Mapped> =
  `takes no ${Name<Exclude<KeyIn<Named<Mapped>>, Taken<NeedsOf<Step>>>>}`;

/** A loose object takes any key. An empty one has an index signature too, but of `never`. */
type Taken<Needs> = KeyIn<Needs extends Record<string, never> ? Named<Needs> : Needs>;

/** Those of `Reasons` that are left out of `Failures`, if any are declared. */
export type Undeclared<Failures, Reasons> = [Failures] extends [never]
  ? never
  : Name<Exclude<Reasons, ReasonIn<Failures>>>;

// this.child and this.step

/** Infers a command's data from `this`. As a type parameter, `this` would hide an error's reason. */
export type NotingData<Data> = IsStrict extends true ? { "~shape": () => { data: Data } } : unknown;

/** Infers what the strict checks read of the options, and demands nothing. */
export type Noting<
  Input,
  Optional = false,
  Names extends PropertyKey = never,
  Seen = unknown,
> = IsStrict extends true
  ? [Input, Optional, Names, Seen] extends [never, never, never, never]
    ? { input: Input } & { optional: Optional } & Record<Names, unknown> & Seen
    : unknown
  : unknown;

/** Under the strict checks, refuses an `input` with a key that the child does not take. */
export type FitsChild<Type, Input> = IsStrict extends true
  ? (Type extends CommandType<infer Child>
      ? Child extends unknown
        ? { check: Refusing<Untaken<Child, MappedBy<Input>>> & Type }
        : never
      : never)["check"]
  : unknown;

/**
 * Under the strict checks, also refuses a step that its parent cannot supply or answer for. The
 * compiler first tries a call with just the options' `Names`, before it has `Seen` their functions.
 */
export type FitsStep<Data, Type, Input, Optional, If, Unless, Names, Seen> = IsStrict extends true
  ? [Names, Seen] extends [never, unknown] | [unknown, object | undefined]
    ? (Type extends CommandType<infer Child>
        ? Child extends unknown
          ? {
              check: Refusing<
                | Untaken<Child, MappedBy<Input>>
                | Unsupplied<Data, If, Unless, MappedBy<Input>, Named<NeedsOf<Child>>>
                | ([Optional] extends [true] ? never : Dropped<Data, ReasonIn<FailuresOf<Child>>>)
              > &
                Type;
            }
          : never
        : never)["check"]
    : unknown
  : unknown;

/** What the context lacks of the needs that `Mapped` leaves open. If none, it may be generic. */
type Unsupplied<Data, If, Unless, Mapped, Needs> = Mapped extends unknown
  ? [KeyIn<LeftOpen<Needs, Mapped>>] extends [never]
    ? never
    : Lacking<OnTop<Admitted<Held<Data>, If, Unless>, Mapped>, LeftOpen<Needs, Mapped>>
  : never;

type LeftOpen<Needs, Mapped> = {
  [Key in keyof Needs as undefined extends ValueAt<Mapped, Key> ? Key : never]: Needs[Key];
};

type Lacking<Has, Needs> = Has extends Needs ? never : `needs ${Shortfall<Has, Needs>}`;

/** The command's own outputs count, since it may have written them by now. */
type Held<Data> = Data extends Shape ? OnTop<Data["holds"], Data["gives"]> : never;

type OnTop<Base, Top> = Base extends unknown
  ? Top extends unknown
    ? Over<Named<Base>, Named<Top>>
    : never
  : never;

type Dropped<Data, Reasons> = `may fail with ${Undeclared<
  "failures" extends keyof Data ? Data["failures"] : never,
  Reasons
>}: add the step to failures`;
