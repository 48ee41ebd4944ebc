import type { ClassProblems, Name, Named, Problem, Refusing } from "../command/fit-types.js";
import type { Empty, Eventually, GivesOf, InstanceOf, NeedsOf } from "../command/shapes.js";
import type { CommandType } from "../command/types.js";
import type { Failure, Success } from "../outcome/result.js";
import type { Flow, FlowOf, KeyOfAny, Narrowed, StepProblems, Supplied } from "./flow-types.js";

// The arguments of a sequence's methods, and what is refused of them. Nothing here runs.

/** A function of the context as it is at this point of the sequence `Parent`. */
export type Asking<Parent, Answer> = (context: FlowOf<Parent>["has"], sequence: Parent) => Answer;

type Found<Parent, Step> = unknown extends Step
  ? FlowOf<Parent>["has"]
  : Supplied<FlowOf<Parent>, Named<NeedsOf<Step>>>;

/** A condition on the context at this point, with the needs of the step that it guards. */
export type Guard<Parent, Step = unknown> = (
  context: Found<Parent, Step>,
  sequence: Parent,
) => Eventually<boolean>;

/** `If` and `Unless` are inferred only to learn whether they were given. */
interface Guards<Test, If, Unless> {
  /** Asked when the stage is reached. A step that is held back is listed in `skipped`. */
  if?: (Test & If) | undefined;
  /** The opposite of `if`. */
  unless?: (Test & Unless) | undefined;
}

/**
 * Any object. Where `Literal` is a type parameter, it keeps `{ by: "card" }` from widening to
 * `string`. A function of `.step` goes without, since older compilers narrow a `reduce` in it too.
 */
export type StepValues<Literal> = { [key: string]: Literal | Empty | null | undefined } | object;

/** Refuses a step whose needs are not met by the context with `Mapped` on top. */
export type Fits<Parent, Step, Mapped = Empty> = Refusing<
  StepProblems<FlowOf<Parent>, Step, Mapped>
>;

/**
 * `Fits`, once the options have been seen. The compiler tries a call before it looks into the
 * functions among the options, and so before it knows `Mapped`. `Seen` is still `unknown` then.
 */
export type FitsOnce<Seen, Parent, Step, Mapped> = [Seen] extends [object | undefined]
  ? Fits<Parent, Step, Mapped>
  : unknown;

/** Infers `Seen` and demands nothing, so that a misspelt option is still an unknown one. */
export type Seeing<Seen> = unknown extends Seen ? Seen : unknown;

// step

/** The options of `.step`. */
export interface SequenceStepOptions<Parent, Step, Input, Names, If, Unless, Optional, Literal>
  extends Guards<Guard<Parent, Step>, If, Unless> {
  /** Values that this step alone sees, on top of the context, or a function that gives them. */
  input?: (Input & StepInput<FlowOf<Parent>["has"], Literal>) | undefined;
  /** Other names for what the step gives: `{ address: "shipping" }`. */
  output?:
    | (Refusing<`gives no ${Name<Exclude<keyof Names, KeyOfAny<GivesOf<Step>>>>}`> & Names)
    | undefined;
  /** Stands for the step's position in its `idempotencyKey`, which it then keeps wherever it moves. */
  key?: string | number | undefined;
  /** A bad outcome is recorded, and the sequence goes on. */
  optional?: Optional | undefined;
}

type StepInput<Has, Literal> =
  (StepValues<Literal> & { apply?: never }) | ((context: Has) => Eventually<object>);

/** The values that the option `input` is, or gives. */
export type MappedBy<Input> = Input extends (context: never) => infer Values
  ? Awaited<Values>
  : Input;

// parallel

/** The options of `.parallel`. */
export interface ParallelOptions<Parent, If, Unless> extends Guards<Guard<Parent>, If, Unless> {
  /** How many of the steps may run at a time. Default: all. */
  concurrency?: number | undefined;
}

/** Refuses each class of a list that cannot run at this point. */
export type FitAll<Parent, Types> = {
  readonly [At in keyof Types]: Refusing<TypeProblems<FlowOf<Parent>, Types[At]>>;
};

type TypeProblems<Data extends Flow, Type> = Type extends CommandType
  ? ClassProblems<Type> | StepProblems<Data, InstanceOf<Type>, Empty>
  : never;

// compute

/** Refuses a function that gives anything but values, a `failure()` or nothing. */
export type Computes<Returned> = [Awaited<Returned>] extends [
  Computed | Success<Computed> | Failure,
]
  ? unknown
  : Problem<"compute must give an object of values, a failure() or nothing">;

// biome-ignore lint/suspicious/noConfusingVoidType: a function with no `return` gives void
type Computed = (object & { [Symbol.iterator]?: never }) | null | void;

// choose

/** What `select` may give. `null` and `undefined` go to `otherwise`. */
export type Choice = string | number | boolean | null | undefined;

/** A command class, or `null` for nothing. */
export type Arm = CommandType | null;

/** The options of `.choose`. */
export interface ChooseOptions<Parent, Arms, Key, Otherwise> {
  /** The arm for any key that the table does not have. */
  otherwise?:
    | (FitsArm<Parent, Key, Exclude<Name<Key>, Name<keyof Arms>>, Otherwise> & Otherwise)
    | undefined;
}

/** Refuses each arm that cannot run at this point. */
export type FitArms<Parent, Arms, Key> = {
  readonly [At in keyof Arms]: FitsArm<Parent, Key, Name<At>, Arms[At]>;
};

/** `Key` is all of `Choice` until the compiler has looked into `select`. */
type FitsArm<Parent, Key, Chosen, Type> = Choice extends Key
  ? unknown
  : Refusing<TypeProblems<Narrowed<FlowOf<Parent>, Key, Chosen>, Type>>;

/** Refuses a table that has no arm for a possible key, unless there is an `otherwise`. */
export type Covers<Arms, Key extends Choice, Otherwise> = [Otherwise] extends [never]
  ? Choice extends Key
    ? unknown
    : Refusing<`no arm for ${Uncovered<Arms, Key>}, and no otherwise`>
  : unknown;

type Uncovered<Arms, Key extends Choice> = Key extends null | undefined
  ? `${Key}`
  : `${Key}` extends Name<keyof Arms>
    ? never
    : string extends Key
      ? "every string"
      : number extends Key
        ? "every number"
        : `${Key}`;

// each

/** The options of `.each`. */
export interface EachOptions<Parent, Entry, Collect, If, Unless, Optional>
  extends Guards<Guard<Parent>, If, Unless> {
  /** Gives the list. Each entry is the `input` of one run of the step. */
  inputs: Asking<Parent, Eventually<readonly Entry[]>>;
  /** Tells an entry from the others, so that it keeps its `idempotencyKey` when the list changes. */
  key?: ((entry: NoInfer<Entry>) => Eventually<string | number>) | undefined;
  /** The key for the list of what each run wrote, in the order of the inputs. */
  collect?: Collect | undefined;
  /** How many may run at a time. Default: 1. */
  concurrency?: number | undefined;
  /** A bad outcome is recorded, its place in the list is `undefined`, and the rest go on. */
  optional?: Optional | undefined;
}

/** `FitsOnce`, unless `inputs` is missing, which is then the slip to report. */
export type FitsEach<Seen, Parent, Step, Entry> = [Seen] extends [{ inputs: unknown }]
  ? Fits<Parent, Step, Entry>
  : unknown;
