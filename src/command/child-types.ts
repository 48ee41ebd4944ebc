import type { Command } from "./command.js";
import type { Eventually, Finished, GivesOf, NeedsOf } from "./shapes.js";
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
export interface StepOptions<Child, Known> extends ChildOptions<Child, Known> {
  /** Other names for what the step gives: `{ address: "shipping" }`. */
  output?: NewNames<GivesOf<Child>> | undefined;
  /** A bad outcome is recorded, and the parent goes on. */
  optional?: boolean | undefined;
  /** Asked when the step is reached. A step that is held back is listed in `skipped`. */
  if?: Condition<Known> | undefined;
  /** The opposite of `if`. */
  unless?: Condition<Known> | undefined;
}

/** The options for a child of class `Type`. They are read through an index, as `Runnable` is. */
export type OptionsFor<Type, Known> =
  Type extends CommandType<infer Child extends Command>
    ? { child: ChildOptions<Child, Known>; step: StepOptions<Child, Known> }
    : never;

/** A finished instance of `Type`, which may be one of several classes. */
export type FinishedChild<Type> =
  Type extends CommandType<infer Child extends Command> ? Finished<Child> : never;

type Condition<Known> = Bivariant<[context: Known, parent: Command], Eventually<boolean>>;

type Mapped<Child> = Partial<NeedsOf<Child>> & object;

type NewNames<Gives> = { readonly [Key in keyof Gives]?: string };

/** Keeps a command with more data assignable to `Command`. */
type Bivariant<Parameters extends unknown[], Value> = { call(...args: Parameters): Value }["call"];
