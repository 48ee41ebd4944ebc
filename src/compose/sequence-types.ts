import type {
  DataOf,
  Empty,
  Flat,
  GivesOf,
  InputOf,
  NeedsOf,
  OutputOf,
  Over,
  SchemaInput,
  SchemaOutput,
  Shape,
} from "../command/shapes.js";
import type {
  AnyClass,
  Both,
  CommandClass,
  Intersect,
  IsPlain,
  MaybeSchema,
  Merged,
  Sourced,
  Statics,
  WithOptions,
} from "../command/with-types.js";
import type { Sequence } from "./sequence.js";

// How the compiler follows the context from step to step. Nothing here runs.

export interface Flow extends Shape {
  /** What the next step finds in the context. */
  has: unknown;
  /** With no declared input, a sequence takes its steps' unmet needs as its own. */
  open: boolean;
  /** Past a `stopIf`, no output is certain to the caller. */
  stopped: boolean;
  /** What the user's own base classes have added to the instance. */
  own: unknown;
}

export interface InitialFlow<Input, Output> {
  needs: Input;
  holds: Input;
  gives: Output;
  has: Input;
  open: keyof Input extends never ? true : false;
  stopped: false;
  own: unknown;
}

/** A base class for sequences whose instances are `Instance`. */
export interface SequenceClass<Instance>
  extends Omit<CommandClass<Instance>, "with">,
    Pick<typeof Sequence, "with" | "step" | "parallel" | "stopIf"> {
  new (...context: ConstructorParameters<CommandClass<Instance>>): Instance;
}

/** What a step is intersected with when it does not fit, so that the compile error says why. */
export interface Problem<Why extends string> {
  readonly problem: Why;
}

/** `Sequence` itself is read without its arguments, and so has only their constraint. */
type FlowOf<Instance> =
  Flow extends DataOf<Instance> ? InitialFlow<Empty, Empty> : Extract<DataOf<Instance>, Flow>;

type Name<Key> = Key extends string | number ? `${Key}` : "a symbol";

// Each step's types are rebuilt from a union of entries. Mapping over the last step's types would
// nest them, and the compiler gives up at a depth of about fifty.

/** Without its index signatures, among which the named keys of a loose object would be lost. */
type Named<Type> = Type extends unknown
  ? string extends keyof Type
    ? {
        [Key in keyof Type as string extends Key
          ? never
          : number extends Key
            ? never
            : Key]: Type[Key];
      }
    : Type
  : never;

type Entry = [key: PropertyKey, value: unknown, certain: boolean];

type Entries<Type> = { [Key in keyof Type]-?: [Key, Type[Key], IsCertain<Type, Key>] }[keyof Type];

type IsCertain<Type, Key extends keyof Type> = Empty extends Pick<Type, Key> ? false : true;

type FromEntries<All> = [All] extends [infer Each extends Entry]
  ? Flat<
      { [One in Each as One[2] extends true ? One[0] : never]: One[1] } & {
        [One in Each as One[2] extends true ? never : One[0]]?: One[1];
      }
    >
  : never;

/** `Before`, once a step has written `Written` for certain or perhaps. */
type After<Before, Written, Certain extends boolean> = Before extends unknown
  ? Written extends unknown
    ? OneAfter<Named<Before>, Named<Written>, Certain>
    : never
  : never;

type OneAfter<Before, Written, Certain extends boolean> = keyof Written extends never
  ? Before
  : FromEntries<
      | Exclude<Entries<Before>, [keyof Written, unknown, boolean]>
      | {
          [Key in keyof Written]-?: [Certain, IsCertain<Written, Key>] extends [true, true]
            ? [Key, Written[Key], true]
            : Key extends keyof Before
              ? [Key, Before[Key] | Required<Written>[Key], IsCertain<Before, Key>]
              : [Key, Written[Key], false];
        }[keyof Written]
    >;

/** `First`, and `Second` too. Like `After`, it takes the members of a union one by one. */
type Demanding<First, Second> = First extends unknown
  ? Second extends unknown
    ? keyof Second extends never
      ? First
      : OneDemanding<Named<First>, Second>
    : never
  : never;

type OneDemanding<First, Second> = FromEntries<
  | Exclude<Entries<First>, [keyof Second, unknown, boolean]>
  | {
      [Key in keyof Second]-?: Key extends keyof First
        ? [
            Key,
            First[Key] & Second[Key],
            true extends IsCertain<First, Key> | IsCertain<Second, Key> ? true : false,
          ]
        : [Key, Second[Key], IsCertain<Second, Key>];
    }[keyof Second]
>;

/** The needs that an open sequence hands on to its caller: those that no step is sure to meet. */
type Unmet<Data extends Flow, Needs> = Data["open"] extends true
  ? {
      [Key in keyof Needs as Key extends keyof Data["gives"]
        ? IsSure<Data["has"], Key> extends true
          ? never
          : Key
        : Key]: Needs[Key];
    }
  : Empty;

type IsSure<Has, Key> = Key extends keyof Has ? IsCertain<Has, Key> : false;

/** What a step finds, given that the caller has supplied the unmet needs. */
type Supplied<Data extends Flow, Needs> = Demanding<Data["has"], Unmet<Data, Needs>>;

type Problems<Has, Needs> = Needs extends unknown
  ? Has extends Needs
    ? never
    : {
        [Key in keyof Needs]-?: [IsCertain<Needs, Key>, IsSure<Has, Key>] extends [true, false]
          ? `needs ${Name<Key>}`
          : Key extends keyof Has
            ? [Has[Key]] extends [Needs[Key]]
              ? never
              : `needs ${Name<Key>} of another type`
            : never;
      }[keyof Needs]
  : never;

/** In an open sequence, the keys that an earlier step needs or gives as something else. */
type Clashes<Data extends Flow, Needs> = {
  [Key in keyof Needs & keyof Data["has"]]: (
    Key extends keyof Data["gives"]
      ? [Required<Data["has"]>[Key]] extends [Needs[Key]]
        ? false
        : true
      : [NonNullable<Data["has"][Key] & Needs[Key]>] extends [never]
        ? true
        : false
  ) extends true
    ? `needs ${Name<Key>} of another type`
    : never;
}[keyof Needs & keyof Data["has"]];

type Without<Needs, Mapped> = keyof Mapped extends never
  ? Needs
  : Needs extends unknown
    ? Omit<Needs, keyof Mapped>
    : never;

type AllProblems<Data extends Flow, Needs, Mapped> = Data["open"] extends true
  ?
      | Clashes<Data, Without<Needs, Mapped>>
      | Problems<Mapped, Pick<Needs, keyof Mapped & keyof Needs>>
  : (keyof Mapped extends never ? Data["has"] : Over<Data["has"], Mapped>) extends infer Has
    ? [Has] extends [Needs]
      ? never
      : Problems<Has, Needs>
    : never;

export type Fits<Parent, Step, Mapped> =
  AllProblems<FlowOf<Parent>, Named<NeedsOf<Step>>, Mapped> extends infer Why extends string
    ? [Why] extends [never]
      ? unknown
      : Problem<Why>
    : never;

type InstanceOf<Type> = Type extends { prototype: infer Instance } ? Instance : never;

export type FitAll<Parent, Steps> = {
  readonly [At in keyof Steps]: Fits<Parent, InstanceOf<Steps[At]>, Empty>;
};

type Found<Parent, Step> = unknown extends Step
  ? FlowOf<Parent>["has"]
  : Supplied<FlowOf<Parent>, Named<NeedsOf<Step>>>;

/** A condition on the context at this point, with the needs of the step that it guards. */
export type Guard<Parent, Step = unknown> = (
  context: Found<Parent, Step>,
  sequence: Parent,
) => boolean | PromiseLike<boolean>;

/** `If` and `Unless` are inferred only to learn whether they were given. */
interface Guards<Test, If, Unless> {
  /** Asked when the step is reached. A step that is held back is listed in `skipped`. */
  if?: (Test & If) | undefined;
  unless?: (Test & Unless) | undefined;
}

export interface SequenceStepOptions<Test, If, Unless, Optional> extends Guards<Test, If, Unless> {
  /** A bad outcome is recorded, and the sequence goes on. */
  optional?: Optional;
}

export interface FixedInput<Mapped> {
  /** Values that this step alone sees, on top of the context. */
  input?: Mapped & { apply?: never };
}

export interface ComputedInput<Parent, Step, Mapped> {
  /** Gives values that this step alone sees, on top of the context. */
  input: (context: FlowOf<Parent>["has"]) => Mapped & NoInfer<Fits<Parent, Step, Mapped>>;
}

export interface ParallelOptions<Test, If, Unless> extends Guards<Test, If, Unless> {
  /** How many of the steps may run at a time. Default: all. */
  concurrency?: number | undefined;
}

/** What the user's classes have added: all of `Parent`, unless it is just as the last link left it. */
type Own<Parent> =
  IsPlain<Parent, Sequence<unknown, unknown, Flow>> extends true
    ? unknown
    : IsPlain<Parent, Built<InputOf<Parent>, OutputOf<Parent>, FlowOf<Parent>>> extends true
      ? FlowOf<Parent>["own"]
      : Parent;

type Built<Input, Output, Data extends Flow> = Data["own"] & Sequence<Input, Output, Data>;

type Link<
  Base extends AnyClass,
  Input,
  Output,
  Needs,
  Holds,
  Gives,
  Has,
  Open extends boolean,
  Stopped extends boolean,
  Added,
> = Statics<Base, typeof Sequence> &
  SequenceClass<
    Added &
      Sequence<
        Input,
        Output,
        {
          needs: Needs;
          holds: Holds;
          gives: Gives;
          has: Has;
          open: Open;
          stopped: Stopped;
          own: Added;
        }
      >
  >;

type Advanced<
  Base extends AnyClass,
  Needs,
  Gives,
  Certain extends boolean,
  Parent = InstanceType<Base>,
  Data extends Flow = FlowOf<Parent>,
> = Link<
  Base,
  Demanding<InputOf<Parent>, Unmet<Data, Needs>>,
  OutputOf<Parent>,
  Demanding<Data["needs"], Unmet<Data, Needs>>,
  Demanding<Data["holds"], Unmet<Data, Needs>>,
  After<Data["gives"], Gives, Data["stopped"] extends true ? false : Certain>,
  After<Supplied<Data, Needs>, Gives, Certain>,
  Data["open"],
  Data["stopped"],
  Own<Parent>
>;

type IsUnconditional<If> = unknown extends If ? true : false;

export type WithStep<Base extends AnyClass, Step, Mapped, Optional, If> = Advanced<
  Base,
  Without<Named<NeedsOf<Step>>, Mapped>,
  GivesOf<Step>,
  true extends Optional ? false : IsUnconditional<If>
>;

/** The intersection of a list's types. Each is boxed, so that a union among them stays one. */
type AllOf<List extends readonly unknown[]> =
  Intersect<{ [At in keyof List]: { of: List[At] } }[number]> extends { of: infer All }
    ? All
    : Empty;

export type WithParallel<Base extends AnyClass, Steps extends readonly unknown[], If> = Advanced<
  Base,
  AllOf<{ [At in keyof Steps]: Named<NeedsOf<InstanceOf<Steps[At]>>> }>,
  AllOf<{ [At in keyof Steps]: Named<GivesOf<InstanceOf<Steps[At]>>> }>,
  IsUnconditional<If>
>;

export type WithStop<
  Base extends AnyClass,
  Parent = InstanceType<Base>,
  Data extends Flow = FlowOf<Parent>,
> = Link<
  Base,
  InputOf<Parent>,
  OutputOf<Parent>,
  Data["needs"],
  Data["holds"],
  Data["gives"],
  Data["has"],
  Data["open"],
  true,
  Own<Parent>
>;

/** A sequence's steps see its parsed input, so that is what its context holds. */
type Declaring<
  Base extends AnyClass,
  In,
  Out,
  From,
  Parent = InstanceType<Base>,
  Data extends Flow = FlowOf<Parent>,
> = Link<
  Base,
  Merged<InputOf<Parent>, SchemaOutput<In>>,
  Merged<OutputOf<Parent>, SchemaOutput<Out>>,
  Sourced<Both<Data["needs"], SchemaInput<In>>, From>,
  Merged<Sourced<Both<Data["holds"], SchemaInput<In>>, From>, SchemaOutput<In>>,
  Both<Data["gives"], SchemaInput<Out>>,
  Merged<Sourced<Both<Data["has"], SchemaInput<In>>, From>, SchemaOutput<In>>,
  In extends undefined ? Data["open"] : false,
  Data["stopped"],
  Own<Parent>
>;

export type SequenceWith = <
  Base extends AnyClass,
  In extends MaybeSchema = undefined,
  Out extends MaybeSchema = undefined,
  const From = Empty,
>(
  this: Base,
  options: WithOptions<Base, In, Out, From>,
) => Declaring<Base, In, Out, From>;
