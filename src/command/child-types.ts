import type { Command } from "./command.js";
import type { Admitted, KeyIn } from "./key-types.js";
import type { ContextOf, Empty, Eventually, Finished, GivesOf, NeedsOf, Shape } from "./shapes.js";
import type { CommandType } from "./types.js";

// The options and values of `this.child` and `this.step`. Nothing here runs.

/** The options of `this.child`. */
export interface ChildOptions<Child, Known> {
  /** Values that the child alone sees, on top of the context. */
  input?: Mapped<Child> | Bivariant<[context: Known], Eventually<Mapped<Child>>> | undefined;
  /** Stands for the child's position in its `idempotencyKey`, which it then keeps wherever it moves. */
  key?: string | number | undefined;
}

/** The options of `this.step`. */
export interface StepOptions<Child, Known, Key, If, Unless>
  extends ChildOptions<Child, Admitted<Known, If, Unless>> {
  /** Other names for what the step gives: `{ address: "shipping" }`. */
  output?: NewNames<GivesOf<Child>> | undefined;
  /** A bad outcome is recorded, and the parent goes on. */
  optional?: boolean | undefined;
  /** A function or a key of the context. A step that it holds back is listed in `skipped`. */
  if?: Condition<Known> | Key | undefined;
  /** The opposite of `if`. */
  unless?: Condition<Known> | Key | undefined;
}

/** The options for a child of class `Type`. They are read through an index, as `Runnable` is. */
export type OptionsFor<Type, Known, Key = never, If = undefined, Unless = undefined> =
  Type extends CommandType<infer Child extends Command>
    ? { child: ChildOptions<Child, Known>; step: StepOptions<Child, Known, Key, If, Unless> }
    : never;

/** The keys of a command's context. They are read from `this` through an index, as `Failing` is. */
export type KeysOf<Parent> = (Parent extends { "~shape": () => { data: infer Data extends Shape } }
  ? { key: KeyIn<ContextOf<Data["holds"], Data["gives"]>> }
  : never)["key"];

/** The values that the option `input` is, or gives. */
export type MappedBy<Input> = Input extends (context: never) => infer Values
  ? Awaited<Values>
  : Input extends object
    ? Input
    : Empty;

/** A finished instance of `Type`, which may be one of several classes. */
export type FinishedChild<Type> =
  Type extends CommandType<infer Child extends Command> ? Finished<Child> : never;

type Condition<Known> = Bivariant<[context: Known, parent: Command], Eventually<boolean>>;

type Mapped<Child> = Partial<NeedsOf<Child>> & object;

type NewNames<Gives> = { readonly [Key in keyof Gives]?: string };

/** Keeps a command with more data assignable to `Command`. */
type Bivariant<Parameters extends unknown[], Value> = { call(...args: Parameters): Value }["call"];
