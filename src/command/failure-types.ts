import type { Metadata } from "../outcome/status.js";
import type { Command } from "./command.js";
import type { HaltDetails } from "./halting.js";
import type { At, DataOf, Empty, InstanceOf, SchemaInput, SchemaOutput, Shaped } from "./shapes.js";
import type { CommandType } from "./types.js";

// Declared failures. A class's `Data` holds them as a union, which stays flat however many steps
// add to it, of `[reason, metadata as it is given, metadata as it is read]`. Nothing here runs.

/** The failures that an instance has declared; `never` if it has none. */
export type FailuresOf<Instance> = FailuresIn<DataOf<Instance>>;

type FailuresIn<Data> = Data extends unknown ? At<Data, "failures"> : never;

/** The failures that the option `failures` declares. */
export type Listed<Option> = Option extends readonly (infer Entry)[]
  ? Listed<Entry>
  : Option extends string
    ? [Option, Metadata, Metadata | undefined]
    : Option extends { prototype: Shaped } | undefined
      ? FailuresOf<InstanceOf<Option>>
      : Tabled<Option>;

type Tabled<Table> = { [Reason in keyof Table]-?: Row<Reason, Table[Reason]> }[keyof Table];

/** On its own, so that the compiler reads the schema only when the metadata is asked for. */
type Row<Reason, Schema> = [
  [`${Reason & (string | number)}`, SchemaInput<Schema>, SchemaOutput<Schema>],
][0];

export type ReasonIn<Failures> = Failures extends [infer Reason extends string, unknown, unknown]
  ? Reason
  : never;

/** The `metadata` that a failure for `Reason` has. */
export type MetadataFor<Failures, Reason> = Failures extends [Reason, unknown, infer Values]
  ? Values
  : never;

/** The union of the reasons that a command class has declared: `FailureReason<typeof Checkout>`. */
export type FailureReason<Type extends CommandType> = ReasonIn<FailuresOf<InstanceOf<Type>>>;

/**
 * The parameters of `fail` and `isFailure`. They are read from `this`, since a class made by `with`
 * keeps the methods of the user's base class. They are read through an index, as `Runnable` is,
 * since `this` is a type parameter. A generic `fail` would not do: the compiler would have to check
 * its arguments to learn that it never returns, which in a loop makes their types circular.
 */
export type Failing<Instance> = Instance extends { "~shape": () => { data: infer Data } }
  ? Data extends { failures: infer Failures }
    ? Declaring<Failures>
    : Declaring<never>
  : Declaring<never>;

type Declaring<Failures> = {
  reason: [Failures] extends [never] ? string : ReasonIn<Failures>;
  arguments: [Failures] extends [never]
    ? [reason?: string | Command | undefined, details?: HaltDetails | undefined]
    : FailWith<Failures> | FailWithChild;
};

type FailWith<Failures> = Failures extends [infer Reason, infer Values, unknown]
  ? Empty extends Values
    ? [reason: Reason, details?: Details & { metadata?: Values | undefined }]
    : [reason: Reason, details: Details & { metadata: Values }]
  : never;

type FailWithChild = [child: Command, details?: HaltDetails];

type Details = Omit<HaltDetails, "metadata">;
