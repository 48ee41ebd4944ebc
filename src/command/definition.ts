import { Contract } from "../contract/contract.js";
import type { Failures, Plan } from "../execution/plan.js";
import { policiesFor } from "../execution/policies.js";
import type { Class } from "../execution/scope.js";
import { type OwnFaults, ownFaults } from "../outcome/own-faults.js";
import { type FailureEntry, gatherFailures } from "./failures.js";
import type { ClassOptions } from "./options.js";
import type { CommandType } from "./types.js";

/** What one class adds to those that it extends. */
export interface Definition extends ClassOptions, Partial<Pick<Plan, "steps" | "isInline">> {
  /** The steps whose declared failures a sequence has as well. */
  stepsThatMayFail?: () => readonly CommandType[];
}

const definitions = new WeakMap<CommandType, Definition>();
const plans = new WeakMap<CommandType, Plan>();

export function define(type: CommandType, definition: Definition): void {
  definitions.set(type, definition);
}

/** A nameless subclass of `base` that adds `definition`. */
export function derive(base: CommandType, definition: Definition): CommandType {
  const derived = (() => class extends (base as new () => object) {})() as CommandType<object>;
  define(derived as CommandType, definition);
  return derived as CommandType;
}

/** What a bare `X.with(options)` was made from. A subclass, or a longer sequence, is a class apart. */
export function variantOf(type: CommandType): [base: CommandType, Definition] | undefined {
  const definition = definitions.get(type);
  const isVariant = definition && !definition.steps && !(type as { name?: string }).name;
  return isVariant ? [Object.getPrototypeOf(type), definition] : undefined;
}

/** The class and those that it extends, itself first. */
function lineageOf(type: CommandType): CommandType[] {
  const lineage: CommandType[] = [];
  for (let each = type; each?.prototype; each = Object.getPrototypeOf(each)) lineage.push(each);
  return lineage;
}

export function isCommandType(value: unknown): value is CommandType {
  return typeof value === "function" && lineageOf(value).some((each) => definitions.has(each));
}

/** Its own `static commandName`, else its name; a class with neither goes by its parent's. */
export function nameOf(type: Class): string {
  const { commandName, name } = type as { commandName?: unknown; name?: unknown };
  const own = Object.hasOwn(type, "commandName") ? commandName : name;
  return typeof own === "string" && own ? own : nameOf(Object.getPrototypeOf(type));
}

export function planOf(type: CommandType): Plan {
  let plan = plans.get(type);
  if (!plan) {
    plan = drawPlan(type);
    plans.set(type, plan);
  }
  return plan;
}

function drawPlan(type: CommandType): Plan {
  const lineage = lineageOf(type).reverse();
  const layers = lineage.flatMap((each) => definitions.get(each) ?? []);
  const options: Definition = Object.assign({}, ...layers);
  const name = nameOf(type);
  let failures: Failures | undefined;
  let faults: OwnFaults | undefined;
  return {
    type,
    name,
    contract: new Contract({
      inputs: layers.flatMap((layer) => layer.input ?? []),
      outputs: layers.flatMap((layer) => layer.output ?? []),
      from: options.from,
      requiredIf: options.requiredIf,
    }),
    use: layers.flatMap((layer) => layer.use ?? []),
    policies: policiesFor(options),
    transactional: Boolean(options.transactional),
    retry: options.retry,
    timesOut: Boolean(options.timeout),
    rollbackIfUnsure: options.rollbackIfUnsure ?? false,
    judgesItself: lineage.filter((each) => Object.hasOwn(each.prototype, "isOk")).length > 1,
    dynamicFaults: options.dynamicFaults,
    rethrow: options.rethrow,
    wrapErrorsIn: options.wrapErrorsIn,
    defaultFailure: options.defaultFailure,
    defaultFailFast: options.defaultFailFast,
    steps: options.steps,
    isInline: options.isInline ?? false,
    failures: () => {
      failures ??= gatherFailures(
        [
          ...layers.flatMap((layer) => (layer.failures ?? []) as FailureEntry[]),
          ...(options.stepsThatMayFail?.() ?? []),
        ],
        (other) => planOf(other).failures(),
      );
      return failures;
    },
    faults: () => {
      faults ??= ownFaults(type, name);
      return faults;
    },
  };
}
