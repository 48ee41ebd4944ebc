import { Branch, type Renames } from "../context/branch.js";
import { holdsValues, kindOf, notValues, stateOf, type Values } from "../context/context.js";
import type { Execution } from "../execution/execution.js";
import { isThenable } from "../execution/pending.js";
import type { Placement } from "../execution/place.js";
import { instantiate } from "./calling.js";
import { BOOLEAN, either, FUNCTION, type Rule, TEXT } from "./check-options.js";
import { isCommandType, planOf } from "./definition.js";
import { doubleOf } from "./doubles.js";
import type { StepKey } from "./labels.js";
import type { CommandType } from "./types.js";

// What `this.step`, `this.child` and a sequence's stages have in common.

/** A function of the context, and of the command whose context that is. */
export type Question = (context: Values, parent: never) => unknown;

/** A question, or the key of the context that holds its answer. */
export type Selector = Question | string;

export interface Conditions {
  readonly if?: Selector | undefined;
  readonly unless?: Selector | undefined;
}

export interface StepSettings extends Conditions {
  readonly optional?: boolean | undefined;
  readonly input?: object | ((context: Values) => unknown) | undefined;
  readonly output?: Renames | undefined;
  readonly key?: StepKey | undefined;
}

export const KEY: Rule = [TEXT[0], (value) => TEXT[1](value) && value !== "__proto__"];
export const SELECTOR = either(FUNCTION, ["a key", KEY[1]]);
export const CONDITION_RULES = { if: SELECTOR, unless: SELECTOR };
export const STEP_KEY: Rule = [
  "a string or a number",
  (value) => typeof value === "string" || Number.isFinite(value),
];
export const CHILD_RULES = {
  input: either(["an object of values", holdsValues], FUNCTION),
  key: STEP_KEY,
};
export const STEP_RULES: Record<keyof StepSettings, Rule> = {
  ...CONDITION_RULES,
  optional: BOOLEAN,
  ...CHILD_RULES,
  output: ["an object that gives each key a new name of its own", isRenames],
};

function isRenames(value: unknown): boolean {
  const names = holdsValues(value) ? Object.values(value) : [undefined];
  return names.every(KEY[1]) && new Set(names).size === names.length;
}

export function checkCommandType(where: string, type: unknown, advice = ""): void {
  if (isCommandType(type)) return;
  const expected = "expected a class that extends Command";
  throw new TypeError(`${where}: ${expected}, got ${kindOf(type)}${advice}`);
}

export function ask(parent: Execution, question: Selector): unknown {
  const context = parent.handOut();
  return typeof question === "string"
    ? context[question]
    : question(context, parent.command as never);
}

/** Asks `if` and `unless`. */
export async function admits(parent: Execution, conditions: Conditions): Promise<boolean> {
  if (conditions.if && !(await ask(parent, conditions.if))) return false;
  return !(conditions.unless && (await ask(parent, conditions.unless)));
}

/** The values of a step's mapped `input`. */
export function inputFor(
  parent: Execution,
  { input }: StepSettings,
): Values | Promise<Values> | undefined {
  if (typeof input !== "function") return input as Values | undefined;
  const checked = (values: unknown): Values => {
    if (holdsValues(values)) return values;
    throw new TypeError(`${parent.plan.name}: a step's input: ${notValues(values)}`);
  };
  const values = input(parent.handOut());
  return isThenable(values) ? Promise.resolve(values).then(checked) : checked(values);
}

/** A branch of the parent's context for a step with a mapped `input` or a renamed `output`. */
export function branchFor(parent: Execution, input?: Values, output?: Renames): Branch | undefined {
  return input || output ? Branch.of(parent.workspace.context, input, output) : undefined;
}

/** Makes a child that is ready to start: of `type`, or of the class that replaces it in this call. */
export function spawn(
  parent: Execution,
  type: CommandType,
  placement: Placement,
  branch?: Branch,
): Execution {
  const context = branch?.context ?? parent.workspace.context;
  stateOf(context).handTo(parent);
  const double = doubleOf(parent, type);
  const child = instantiate(double ?? type, context);
  if (branch) child.workspace.startOn(branch);
  child.join(parent, double ? { ...placement, standsFor: planOf(type) } : placement);
  return child;
}
