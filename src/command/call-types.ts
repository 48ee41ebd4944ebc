import type { CallOptions } from "./calling.js";
import type { ClassProblems, Named, Refusing, Shortfall } from "./fit-types.js";
import type { Empty, GivesOf, InstanceOf, NeedsOf } from "./shapes.js";
import type { CommandType } from "./types.js";

// The arguments of a call. Nothing here runs.

/** The option `replace`: pairs of a class and the double that runs in its place. */
export type Replacements = readonly (readonly [real: CommandType, double: CommandType])[];

/** Refuses a double that needs more, or gives less, than the class that it replaces. */
export type Checked<Pairs extends Replacements> = Refusing<DoubleProblems<Pairs[number]>> & Pairs;

/** The context, which may be left out if nothing is needed, and the options. */
export type CallArguments<Instance, Pairs extends Replacements = Replacements> =
  Empty extends NeedsOf<Instance>
    ? [context?: NeedsOf<Instance> & object, options?: CallOptions<Pairs>]
    : [context: NeedsOf<Instance>, options?: CallOptions<Pairs>];

type DoubleProblems<Pair> = Pair extends readonly [infer Real, infer Double]
  ? ClassProblems<Double> | Differences<InstanceOf<Real>, InstanceOf<Double>>
  : never;

type Differences<Real, Double> =
  | `the double needs ${Shortfall<Named<NeedsOf<Real>>, Named<NeedsOf<Double>>>}`
  | `the double must give ${Shortfall<Named<GivesOf<Double>>, Named<GivesOf<Real>>>}`;
