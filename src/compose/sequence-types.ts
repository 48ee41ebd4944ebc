import type {
  Empty,
  GivesOf,
  InputOf,
  NeedsOf,
  OutputOf,
  SchemaInput,
  SchemaOutput,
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
import type {
  After,
  Demanding,
  Fits,
  Flow,
  FlowOf,
  Named,
  Supplied,
  Unmet,
  Without,
} from "./flow-types.js";
import type { Sequence } from "./sequence.js";

// The options of a sequence's methods, and the classes that they give. Nothing here runs.

/** A base class for sequences whose instances are `Instance`. */
export interface SequenceClass<Instance>
  extends Omit<CommandClass<Instance>, "with">,
    Pick<typeof Sequence, "with" | "step" | "parallel" | "stopIf"> {
  new (...context: ConstructorParameters<CommandClass<Instance>>): Instance;
}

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
