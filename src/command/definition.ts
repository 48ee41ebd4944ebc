import { Contract } from "../contract/contract.js";
import type { Plan } from "../execution/plan.js";
import type { CommandType } from "../execution/scope.js";
import { type OwnFaults, ownFaults } from "../outcome/own-faults.js";
import type { Policy } from "../policies/policy.js";
import { retry } from "../policies/retry.js";
import { timeout } from "../policies/timeout.js";
import { savepoint, transactional } from "../policies/transaction.js";
import type { ClassOptions } from "./options.js";

/** What one class adds to those that it extends. */
export interface Definition extends ClassOptions {
  steps?: Plan["steps"];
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
export function nameOf(type: CommandType): string {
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
    policies: policiesOf(options),
    transactional: Boolean(options.transactional),
    retry: options.retry,
    timesOut: Boolean(options.timeout),
    judgesItself: lineage.filter((each) => Object.hasOwn(each.prototype, "isOk")).length > 1,
    dynamicFaults: options.dynamicFaults,
    rethrow: options.rethrow,
    wrapErrorsIn: options.wrapErrorsIn,
    defaultFailure: options.defaultFailure,
    defaultFailFast: options.defaultFailFast,
    steps: options.steps,
    faults: () => {
      faults ??= ownFaults(type, name);
      return faults;
    },
  };
}

/** One deadline covers all attempts, and each attempt has a transaction of its own. */
function policiesOf(options: Definition): Policy[] {
  const policies: Policy[] = [];
  if (options.timeout) policies.push(timeout(options.timeout));
  if (options.retry) policies.push(retry(options.retry));
  if (options.transactional) {
    policies.push(transactional(options.transactional === true ? {} : options.transactional));
  } else if (options.retry) policies.push(savepoint);
  return policies;
}
