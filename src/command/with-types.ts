import type { StandardSchema } from "../contract/standard-schema.js";
import type { Command } from "./command.js";
import type { FailuresOf } from "./failure-types.js";
import type { FailureDeclaration } from "./failures.js";
import type { Name, Refusing } from "./fit-types.js";
import type { BehaviourOptions } from "./options.js";
import type {
  At,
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
  StillUnchecked,
  UncheckedOf,
} from "./shapes.js";

// The type of the class that `with` returns. Nothing here runs.

export type AnyClass = abstract new (...args: never[]) => object;

/** The arguments of a constructor. */
export type Taking<Needs> = Empty extends Needs ? [context?: Needs & object] : [context: Needs];

/**
 * A base class that has no `execute()` yet, and so can only be extended. It declares no `prototype`,
 * with which the compiler would compare each subclass, member by member.
 */
export interface CommandBase<Instance, Needs = NeedsOf<Instance>>
  extends Omit<typeof Command, "prototype"> {
  new (...context: Taking<Needs>): Instance;
}

/** A base class whose instances are `Instance`. */
export interface CommandClass<Instance> extends CommandBase<Instance> {
  readonly prototype: Instance;
}

/** The static members that a user's base class has added to `Library`'s. */
export type Statics<Base, Library> = keyof Base extends keyof Library
  ? unknown
  : { [Key in Exclude<keyof Base, keyof Library>]: Base[Key] };

/** A function that may be async. `CallableFunction` admits one whose parameters are annotated. */
type Reader<Base extends AnyClass, In> =
  | ((
      context: Declared<Base, In> & Record<string, unknown>,
      command: InstanceType<Base>,
    ) => unknown)
  | CallableFunction;

type Sources<Base extends AnyClass, In> = {
  readonly [Key in keyof Declared<Base, In>]?: string | Reader<Base, In>;
};

type OnlyKeys<From, Declared> =
  Refusing<`no input key ${Name<Exclude<keyof From, keyof Declared>>}`>;

/** The options of `with`. */
export interface WithOptions<Base extends AnyClass, In, Out, From, Failures>
  extends BehaviourOptions {
  /** What the command needs. `this.input` is what it parses to. */
  input?: In;
  /** What the command promises to leave in the context. */
  output?: Out;
  /** The reasons that it may fail for, each with the schema of its `metadata` if it has any. */
  failures?: Failures;
  /** Input keys taken from the object under another key, or computed from context and command. */
  from?: OnlyKeys<From, Declared<Base, In>> & From & Sources<Base, In>;
  /** Optional input keys that are required when a condition holds. */
  requiredIf?: { readonly [Key in keyof Declared<Base, In>]?: Reader<Base, In> };
}

export type MaybeSchema = StandardSchema<unknown, unknown> | undefined;

export type MaybeFailures = FailureDeclaration | undefined;

/** The schemas of parent and child both apply. */
type Declared<Base extends AnyClass, In> = Both<NeedsOf<InstanceType<Base>>, SchemaInput<In>>;

export type Both<First, Second> = keyof First extends never
  ? Second
  : keyof Second extends never
    ? First
    : Flat<First & Second>;

/** What the caller passes: the sources that `from` names, in place of the keys. */
export type Sourced<Needs, From> = keyof From extends never
  ? Needs
  : Flat<
      Omit<Needs, keyof From> &
        Intersect<{ [Key in keyof From]-?: SourceOf<Needs, Key, From[Key]> }[keyof From]>
    >;

type SourceOf<Needs, Key, Source> = Source extends string
  ? { [Name in Source]: Pick<Needs, Key & keyof Needs> & object }
  : Source extends (context: infer Read, command: never) => unknown
    ? string extends keyof Read
      ? Empty
      : unknown extends Read
        ? Empty
        : Read
    : never;

export type Intersect<Union> = (Union extends unknown ? (each: Union) => void : never) extends (
  each: infer All,
) => void
  ? All
  : never;

/**
 * Takes its data piece by piece, so that each is computed now. Written in place, they would be
 * computed anew whenever the compiler gives the class another `this`, as each narrowing does.
 */
type Made<Input, Output, Needs, Gives, Failures, Unchecked> = [
  Command<
    Input,
    Output,
    { needs: Needs; holds: Needs; gives: Gives; failures: Failures; unchecked: Unchecked }
  >,
][0];

type Extended<Parent, In, Out, From, Failures> = Made<
  Merged<InputOf<Parent>, SchemaOutput<In>>,
  Merged<OutputOf<Parent>, SchemaOutput<Out>>,
  Sourced<Both<NeedsOf<Parent>, SchemaInput<In>>, From>,
  Both<GivesOf<Parent>, SchemaInput<Out>>,
  FailuresOf<Parent> | Failures,
  StillUnchecked<UncheckedOf<Parent>, Out>
>;

export type Merged<Parent, Child> = keyof Child extends never
  ? keyof Parent extends never
    ? Child
    : Parent
  : Over<Parent, Child>;

/**
 * `Next` with the members that the user's base class has added. An intersection keeps them all,
 * protected ones too. But it cannot change a key's type, so then only the public ones are kept.
 */
type Inheriting<Parent, Next> =
  Agrees<Parent, Next> extends true ? Parent & Reshaped<Next> : Omit<Parent, keyof Command> & Next;

/** The data alone: a second `execute` in an intersection would hide that the first is abstract. */
type Reshaped<Next> = Pick<Next, ("~shape" | "context" | "ctx" | "input" | "output") & keyof Next>;

type Agrees<Parent, Next> =
  InputOf<Next> extends Partial<InputOf<Parent>> & object
    ? OutputOf<Next> extends Partial<OutputOf<Parent>> & object
      ? true
      : false
    : false;

/** Whether a class has anything that `Plain` has not. */
export type IsPlain<Instance, Plain> =
  (<Probe>() => Probe extends Instance ? 1 : 2) extends <Probe>() => Probe extends Plain ? 1 : 2
    ? true
    : false;

type IsBare<Parent> =
  Shape extends DataOf<Parent>
    ? IsPlain<Parent, Command<unknown, unknown, Shape>>
    : IsPlain<Parent, Command<InputOf<Parent>, OutputOf<Parent>, Extract<DataOf<Parent>, Shape>>>;

/** Whether `Base` is a `CommandBase`, or an abstract class whose `execute()` is still the library's. */
type IsUnfinished<Base> = Base extends { prototype: infer Parent }
  ? unknown extends Parent
    ? true
    : Base extends Concrete
      ? false
      : IsPlain<At<Parent, "execute">, Command["execute"]>
  : false;

type Concrete = new (...args: never) => unknown;

type ClassOf<Base, Instance, Needs> =
  IsUnfinished<Base> extends true ? CommandBase<Instance, Needs> : CommandClass<Instance>;

/** The class that `with` gives. */
export type With<Base extends AnyClass, In, Out, From, Failures> =
  InstanceType<Base> extends infer Parent
    ? Statics<Base, typeof Command> &
        ClassOf<
          Base,
          IsBare<Parent> extends true
            ? Extended<Parent, In, Out, From, Failures>
            : Inheriting<Parent, Extended<Parent, In, Out, From, Failures>>,
          Sourced<Both<NeedsOf<Parent>, SchemaInput<In>>, From>
        >
    : never;
