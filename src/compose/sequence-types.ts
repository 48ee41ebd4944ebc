import type { Command } from "../command/command.js";
import type { FailuresOf, Listed } from "../command/failure-types.js";
import type { Named } from "../command/fit-types.js";
import type {
  Empty,
  Flat,
  GivesOf,
  InputOf,
  InstanceOf,
  NeedsOf,
  OutputOf,
  SchemaInput,
  SchemaOutput,
  StillUnchecked,
} from "../command/shapes.js";
import type {
  AnyClass,
  Both,
  Intersect,
  IsPlain,
  MaybeFailures,
  MaybeSchema,
  Merged,
  Sourced,
  Statics,
  Taking,
  WithOptions,
} from "../command/with-types.js";
import type { Failure, Success } from "../outcome/result.js";
import type {
  After,
  Common,
  Demanding,
  Flow,
  FlowOf,
  Rebuilt,
  Supplied,
  Unmet,
  Without,
} from "./flow-types.js";
import type { Sequence } from "./sequence.js";
import type { Answers } from "./stage-types.js";

// The classes that a sequence's methods give. Nothing here runs.

/** A base class for sequences whose instances are `Instance`. */
export interface SequenceClass<Instance, Needs = NeedsOf<Instance>>
  extends Omit<typeof Command, "prototype" | "with">,
    Pick<typeof Sequence, "with" | "step" | "parallel" | "compute" | "choose" | "each" | "stopIf"> {
  new (...context: Taking<Needs>): Instance;
  readonly prototype: Instance;
}

/** What the user's classes have added: all of `Parent`, unless it is just as the last link left it. */
type Own<Parent> =
  IsPlain<Parent, Sequence<unknown, unknown, Flow>> extends true
    ? unknown
    : IsPlain<Parent, Built<InputOf<Parent>, OutputOf<Parent>, FlowOf<Parent>>> extends true
      ? FlowOf<Parent>["own"]
      : Parent;

type Built<Input, Output, Data extends Flow> = Data["own"] & Sequence<Input, Output, Data>;

/** The next class of a chain. It takes its data piece by piece, so that each is computed now. */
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
  Failures,
  Unchecked,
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
          failures: Failures;
          unchecked: Unchecked;
        }
      >,
    Needs
  >;

/** `Base` after a stage that needs, gives and may fail with these. */
type Advanced<
  Base extends AnyClass,
  Needs,
  Gives,
  Certain extends boolean,
  Failures,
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
  Own<Parent>,
  FailuresOf<Parent> | Failures,
  Data["unchecked"]
>;

type IsUnconditional<If> = unknown extends If ? true : false;

/** The failures that a step passes up. */
export type Passed<Step, Optional> = Optional extends true ? never : FailuresOf<Step>;

type Renamed<Gives, Names> = keyof Names extends never
  ? Gives
  : { [Key in keyof Gives as Key extends keyof Names ? Names[Key] & string : Key]: Gives[Key] };

/** The class that `.step` gives. */
export type WithStep<
  Base extends AnyClass,
  Step,
  Mapped = Empty,
  Names = Empty,
  Optional = false,
  If = unknown,
> = Advanced<
  Base,
  Without<Named<NeedsOf<Step>>, Mapped>,
  Renamed<GivesOf<Step>, Names>,
  true extends Optional ? false : IsUnconditional<If>,
  Passed<Step, Optional>
>;

/** The intersection of a list's types. Each is boxed, so that a union among them stays one. */
type AllOf<List extends readonly unknown[]> =
  Intersect<{ [At in keyof List]: { of: List[At] } }[number]> extends { of: infer All }
    ? All
    : Empty;

/** The class that `.parallel` gives. */
export type WithParallel<Base extends AnyClass, Steps extends readonly unknown[], If> = Advanced<
  Base,
  AllOf<{ [At in keyof Steps]: Named<NeedsOf<InstanceOf<Steps[At]>>> }>,
  AllOf<{ [At in keyof Steps]: Named<GivesOf<InstanceOf<Steps[At]>>> }>,
  IsUnconditional<If>,
  FailuresOf<InstanceOf<Steps[number]>>
>;

type ValuesIn<Returned> = Returned extends Failure
  ? never
  : Returned extends Success<infer Values>
    ? ValuesIn<Values>
    : Returned extends Pick<Command, "~shape">
      ? Empty
      : Returned extends object
        ? Named<Returned>
        : Empty;

/** The class that `.compute` gives. */
export type WithCompute<Base extends AnyClass, Returned> = Advanced<
  Base,
  Empty,
  Common<ValuesIn<Awaited<Returned>>>,
  true,
  never
>;

type NeedsOfArms<Arm> =
  Intersect<Arm extends null ? never : { of: Named<NeedsOf<InstanceOf<Arm>>> }> extends {
    of: infer All;
  }
    ? All
    : Empty;

type GivesOfArm<Arm> = Arm extends null ? Empty : Named<GivesOf<InstanceOf<Arm>>>;

/** The class that `.choose` gives. `Arm` is the union of its arms. */
export type WithChoice<Base extends AnyClass, Arm> = Advanced<
  Base,
  NeedsOfArms<Arm>,
  Common<GivesOfArm<Arm>>,
  true,
  FailuresOf<InstanceOf<Arm>>
>;

type Collected<Step, Optional> = (
  | Flat<GivesOf<Step>>
  | (Optional extends true ? undefined : never)
)[];

/** The class that `.each` gives. */
export type WithEach<
  Base extends AnyClass,
  Step,
  Entry,
  Collect extends string,
  Optional,
  If,
> = Advanced<
  Base,
  Without<Named<NeedsOf<Step>>, Entry>,
  { [Key in Collect]: Collected<Step, Optional> },
  IsUnconditional<If>,
  Passed<Step, Optional>
>;

/** The class that `.stopIf` gives. */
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
  Own<Parent>,
  FailuresOf<Parent>,
  Data["unchecked"]
>;

/** A sequence's steps see its parsed input, so that is what its context holds. */
type Declaring<
  Base extends AnyClass,
  In,
  Out,
  From,
  Failures,
  Parent = InstanceType<Base>,
  Data extends Flow = FlowOf<Parent>,
> = Link<
  Base,
  Rebuilt<Merged<InputOf<Parent>, SchemaOutput<In>>>,
  Merged<OutputOf<Parent>, SchemaOutput<Out>>,
  Sourced<Both<Data["needs"], SchemaInput<In>>, From>,
  Rebuilt<Merged<Sourced<Both<Data["holds"], SchemaInput<In>>, From>, SchemaOutput<In>>>,
  Both<Data["gives"], SchemaInput<Out>>,
  Merged<Sourced<Both<Data["has"], SchemaInput<In>>, From>, SchemaOutput<In>>,
  In extends undefined ? Data["open"] : false,
  Data["stopped"],
  Own<Parent>,
  FailuresOf<Parent> | Failures,
  StillUnchecked<Data["unchecked"], Out>
>;

/** `Sequence.with`. */
export interface SequenceWith {
  /** Never called. It lets this stand for `Command.with`, with no second error for each slip. */
  (this: never): never;
  /** A base class with these options over this class's. This class is not changed. */
  <
    Base extends AnyClass,
    In extends MaybeSchema = undefined,
    Out extends MaybeSchema = undefined,
    const From = Empty,
    const Failures extends MaybeFailures = undefined,
  >(
    this: Base,
    options: Answers<Base, Listed<Failures>> & WithOptions<Base, In, Out, From, Failures>,
  ): Declaring<Base, In, Out, From, Listed<Failures>>;
}
