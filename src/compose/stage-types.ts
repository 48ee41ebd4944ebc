import type { FailuresOf } from "../command/failure-types.js";
import type { ClassProblems, Name, Named, Problem, Refusing } from "../command/fit-types.js";
import type { Admitted, KeyIn, ValueAt, Where } from "../command/key-types.js";
import type { Empty, Eventually, GivesOf, InstanceOf, NeedsOf } from "../command/shapes.js";
import type { Undeclared, Untaken } from "../command/strict-types.js";
import type { CommandType } from "../command/types.js";
import type { IsStrict } from "../contract/checks.js";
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
interface Guards<Parent, Step, If, Unless> {
  /** A function or a key of the context. A step that it holds back is listed in `skipped`. */
  if?: (Guard<Parent, Step> & If) | KeyIn<Found<Parent, Step>> | undefined;
  /** The opposite of `if`. */
  unless?: (Guard<Parent, Step> & Unless) | KeyIn<Found<Parent, Step>> | undefined;
}

type Having<Data, Has> = Omit<Data, "has"> & Flow & { has: Has };

/** The flow of `Parent` as a step finds it behind the options `if` and `unless`. */
export type FlowBehind<Parent, If, Unless> = If | Unless extends undefined
  ? FlowOf<Parent>
  : Having<FlowOf<Parent>, Admitted<FlowOf<Parent>["has"], If, Unless>>;

/** A step as its sequence's caller sees it: behind `if: "key"`, it can do without that key. */
export type Excused<Step, Key> = [Key] extends [string]
  ? {
      "~shape": () => {
        data: {
          needs: Loosened<Named<NeedsOf<Step>>, Key>;
          gives: GivesOf<Step>;
          failures: FailuresOf<Step>;
        };
      };
    }
  : Step;

/** `Excused`, for each class of a list. */
export type AllExcused<Types extends readonly unknown[], Key> = [Key] extends [string]
  ? { [At in keyof Types]: CommandType<Excused<InstanceOf<Types[At]>, Key>> }
  : Types;

type Loosened<Needs, Key> = Needs extends unknown
  ? Omit<Needs, Key & string> & { [Each in Key & keyof Needs]?: Needs[Each] | null | undefined }
  : never;

/**
 * Any object. Where `Literal` is a type parameter, it keeps `{ by: "card" }` from widening to
 * `string`. A function of `.step` goes without, since older compilers narrow a `reduce` in it too.
 */
export type StepValues<Literal> = { [key: string]: Literal | Empty | null | undefined } | object;

/** Refuses a step whose needs are not met by the context. */
export type Fits<Parent, Step> = Refusing<StepProblems<FlowOf<Parent>, Step, Empty>>;

/** No demand, since it stands beside `object`: it has an editor offer the step's keys. */
type Offered<Step> = Partial<NeedsOf<Step>> & object;

/**
 * `Fits`, once the options have been seen. The compiler tries a call before it looks into the
 * functions among the options, and so before it knows `Mapped`. `Seen` is still `unknown` then.
 */
export type FitsOnce<Seen, Parent, Step, Mapped, If, Unless> = [Seen] extends [object | undefined]
  ? Refusing<
      | StepProblems<FlowBehind<Parent, If, Unless>, Step, Mapped>
      | (IsStrict extends true ? Untaken<Step, Mapped> : never)
    >
  : unknown;

/** Infers `Seen` and demands nothing, so that a misspelt option is still an unknown one. */
export type Seeing<Seen> = unknown extends Seen ? Seen : unknown;

// step

/** The options of `.step`. */
export interface SequenceStepOptions<
  Parent,
  Step,
  Input,
  Names,
  If,
  Unless,
  Optional,
  Literal,
  IfKey,
  UnlessKey,
> extends Guards<Parent, Step, If, Unless> {
  /** Values that this step alone sees, on top of the context, or a function that gives them. */
  input?:
    | (Input & StepInput<Admitted<FlowOf<Parent>["has"], IfKey, UnlessKey>, Step, Literal>)
    | undefined;
  /** Other names for what the step gives: `{ address: "shipping" }`. */
  output?:
    | (Refusing<`gives no ${Name<Exclude<keyof Names, KeyOfAny<GivesOf<Step>>>>}`> & Names)
    | undefined;
  /** Stands for the step's position in its `idempotencyKey`, which it then keeps wherever it moves. */
  key?: string | number | undefined;
  /** A bad outcome is recorded, and the sequence goes on. */
  optional?: Optional | undefined;
}

/** The conditional type has the compiler fill in `Step` first, so that literals stay literals. */
type StepInput<Has, Step, Literal> =
  | ((StepValues<Literal> | Offered<Step>) & { apply?: never })
  | (Step extends unknown ? (context: Has) => Eventually<object | Offered<Step>> : never);

// parallel

/** The options of `.parallel`. */
export interface ParallelOptions<Parent, If, Unless> extends Guards<Parent, unknown, If, Unless> {
  /** How many of the steps may run at a time. Default: all. */
  concurrency?: number | undefined;
}

/** Refuses each class of a list that cannot run at this point. */
export type FitAll<Parent, Types, If, Unless> = {
  readonly [At in keyof Types]: Refusing<TypeProblems<FlowBehind<Parent, If, Unless>, Types[At]>>;
};

type TypeProblems<Data extends Flow, Type> = Type extends CommandType
  ? ClassProblems<Type> | StepProblems<Data, InstanceOf<Type>, Empty>
  : never;

// compute

/** Refuses a function that gives anything but values, a `failure()` or nothing. */
export type Computes<Parent, Returned> = [Awaited<Returned>] extends [
  Computed | Success<Computed> | Failure,
]
  ? IsStrict extends true
    ? Refusing<`fails with ${Undeclared<FailuresOf<Parent>, ReasonOf<Awaited<Returned>>>}: add it to failures, before this step`>
    : unknown
  : Problem<"compute must give an object of values, a failure() or nothing">;

/** Under the strict checks, a class remembers its computes' reasons: it may declare failures later. */
export type Remembering<Returned> = IsStrict extends true
  ? [ReasonOf<Awaited<Returned>>] extends [never]
    ? unknown
    : { readonly "~reasons": Record<ReasonOf<Awaited<Returned>>, true> }
  : unknown;

/** Refuses the first `Failures` that `Base` declares, if they leave out an earlier compute's. */
export type Answers<Base, Failures> = IsStrict extends true
  ? "~reasons" extends keyof Base
    ? Refusing<`an earlier compute fails with ${Undeclared<
        FailuresOf<InstanceOf<Base>> | Failures,
        keyof Base["~reasons"]
      >}: add it to failures, before that step`>
    : unknown
  : unknown;

/** The reasons that are known to the compiler. */
type ReasonOf<Returned> = Returned extends Failure & { reason: infer Reason extends string }
  ? Reason
  : never;

// biome-ignore lint/suspicious/noConfusingVoidType: a function with no `return` gives void
type Computed = (object & { [Symbol.iterator]?: never }) | null | void;

// choose

/** What `select` may give. `null` and `undefined` go to `otherwise`. */
export type Choice = string | number | boolean | null | undefined;

/** A command class, or `null` for nothing. */
export type Arm = CommandType | null;

/** A function that gives a `Key`, or a key of the context that holds a `Choice`. Infers `Tag`. */
export type Select<Parent, Key, Tag> =
  | Asking<Parent, Eventually<Key>>
  | ChoiceKey<FlowOf<Parent>["has"]>
  | ([Tag] extends [never] ? Tag : never);

type ChoiceKey<Has, Key = KeyIn<Has>> = Key extends unknown
  ? [ValueAt<Has, Key>] extends [Choice]
    ? Key
    : never
  : never;

/** What may be chosen: the values of the key `Tag`, else what the function gives. */
export type Chosen<Parent, Key, Tag> = [Tag] extends [string]
  ? Extract<ValueAt<FlowOf<Parent>["has"], Tag>, Choice>
  : Key;

/** The options of `.choose`. */
export interface ChooseOptions<Parent, Arms, Key, Tag, Otherwise> {
  /** The arm for any key that the table does not have. */
  otherwise?:
    | (FitsArm<
        Parent,
        Key,
        Tag,
        Unlisted<Chosen<Parent, Key, Tag>, Name<keyof Arms>>,
        Exclude<Name<Key>, Name<keyof Arms>>,
        Otherwise
      > &
        Otherwise)
    | undefined;
}

/** Refuses each arm that cannot run at this point. */
export type FitArms<Parent, Arms, Key, Tag> = {
  readonly [At in keyof Arms]: FitsArm<
    Parent,
    Key,
    Tag,
    Spelt<Chosen<Parent, Key, Tag>, Name<At>>,
    Name<At>,
    Arms[At]
  >;
};

/** Those of `Values` that lead to the arm `Label`. */
type Spelt<Values, Label> =
  Values extends NonNullable<Choice> ? (Label extends `${Values}` ? Values : never) : never;

/** Those of `Values` that may lead to none of the arms `Labels`. */
type Unlisted<Values, Labels> =
  Values extends NonNullable<Choice> ? (`${Values}` extends Labels ? never : Values) : Values;

/**
 * `Key` is all of `Choice` until the compiler has looked into a function. Which key that reads can
 * only be guessed from its type, and the strict checks do not guess.
 */
type FitsArm<Parent, Key, Tag, Values, Label, Type, Data extends Flow = FlowOf<Parent>> = [
  Tag,
] extends [string]
  ? Refusing<TypeProblems<Having<Data, WhereChosen<Data["has"], Tag, Values>>, Type>>
  : Choice extends Key
    ? unknown
    : Refusing<TypeProblems<IsStrict extends true ? Data : Narrowed<Data, Key, Label>, Type>>;

type WhereChosen<Has, Tag, Values> = Tag extends string ? Where<Has, Tag, Values> : never;

/** Refuses a table that has no arm for a possible key, unless there is an `otherwise`. */
export type Covers<Arms, Key, Otherwise> = [Otherwise] extends [never]
  ? Choice extends Key
    ? unknown
    : Refusing<`no arm for ${Uncovered<Arms, Extract<Key, Choice>>}, and no otherwise`>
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
export interface EachOptions<Parent, Entry, Collect, If, Unless, Optional, IfKey, UnlessKey>
  extends Guards<Parent, unknown, If, Unless> {
  /** Gives the list. Each entry is the `input` of one run of the step. */
  inputs: (
    context: Admitted<FlowOf<Parent>["has"], IfKey, UnlessKey>,
    sequence: Parent,
  ) => Eventually<readonly Entry[]>;
  /** Tells an entry from the others, so that it keeps its `idempotencyKey` when the list changes. */
  key?: ((entry: NoInfer<Entry>) => Eventually<string | number>) | undefined;
  /** The key for the list of what each run wrote, in the order of the inputs. */
  collect?: Collect | undefined;
  /** How many may run at a time. Default: 1. */
  concurrency?: number | undefined;
  /** A bad outcome is recorded, its place in the list is `undefined`, and the rest go on. */
  optional?: Optional | undefined;
}

/** `FitsOnce`, unless `inputs` gives no list of objects, which is then the slip to report. */
export type FitsEach<Seen, Parent, Step, Entry, If, Unless> = [Seen] extends [
  { inputs: (...args: never[]) => Eventually<readonly object[]> },
]
  ? Refusing<StepProblems<FlowBehind<Parent, If, Unless>, Step, Entry>>
  : unknown;
