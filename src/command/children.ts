import { Branch } from "../context/branch.js";
import { holdsValues, kindOf, notValues, tiesOf, type Values } from "../context/context.js";
import { caught, isRethrown, passUp } from "../execution/exceptions.js";
import type { Execution, Role } from "../execution/execution.js";
import type { CommandType } from "../execution/scope.js";
import { adopt, start } from "../execution/start.js";
import { PolicySubject } from "../execution/subject.js";
import { faultOf, isStopped } from "../execution/verdicts.js";
import type { Verdict } from "../outcome/verdict.js";
import { type TransactionOptions, transactPart } from "../policies/transaction.js";
import { instantiate } from "./calling.js";
import { BOOLEAN, checkOptions, either, FUNCTION, type Rule } from "./check-options.js";
import type { Command } from "./command.js";
import { isCommandType } from "./definition.js";
import { TRANSACTION_RULES } from "./options.js";

type Condition = (context: Values, parent: Command) => unknown;

export interface Conditions {
  readonly if?: Condition | undefined;
  readonly unless?: Condition | undefined;
}

export interface StepSettings extends Conditions {
  readonly optional?: boolean | undefined;
  readonly input?: object | ((context: Values) => unknown) | undefined;
}

export const CONDITION_RULES = { if: FUNCTION, unless: FUNCTION };
const CHILD_RULES: Record<string, Rule> = {
  input: either(["an object of values", holdsValues], FUNCTION),
};
export const STEP_RULES = { ...CONDITION_RULES, optional: BOOLEAN, ...CHILD_RULES };

export function checkCommandType(where: string, type: unknown): void {
  if (isCommandType(type)) return;
  throw new TypeError(`${where}: expected a class that extends Command, got ${kindOf(type)}`);
}

/** Asks `if` and `unless`. */
export async function admits(parent: Execution, conditions: Conditions): Promise<boolean> {
  if (conditions.if && !(await conditions.if(parent.reveal(), parent.command))) return false;
  return !(conditions.unless && (await conditions.unless(parent.reveal(), parent.command)));
}

/** Whether the call option `skip` holds a step back. */
export function isSkipped({ scope }: Execution, type: CommandType): boolean {
  return scope.skip.length > 0 && scope.skip.includes(type);
}

/** A branch of the parent's context with a step's mapped `input` on it, if the step has any. */
export function branchFor(parent: Execution, input: StepSettings["input"]): Branch | undefined {
  if (!input) return undefined;
  const values = typeof input === "function" ? input(parent.reveal()) : input;
  if (!holdsValues(values))
    throw new TypeError(`${parent.plan.name}: a step's input: ${notValues(values)}`);
  const branch = new Branch(parent.context);
  branch.show(values);
  return branch;
}

/** Makes a child that is ready to start. */
export function spawn(
  parent: Execution,
  type: CommandType,
  role: Role,
  branch?: Branch,
  slot?: string,
): Execution {
  const context = branch?.context ?? parent.context;
  tiesOf(context).caller = parent;
  const child = instantiate(type, context);
  child.branch = branch;
  adopt(parent, child, role, slot);
  return child;
}

/** The fault of a finished step, if it is one that stops the step's parent. */
export function stoppingFault(step: Execution): Verdict | undefined {
  const { verdict, parent } = step;
  if (!verdict) return undefined;
  if (verdict.source === "cancellation" && parent?.cancellation?.aborted) return verdict;
  const isBad = step.role === "step" && !step.command.isOk();
  return isBad || isRethrown(step) ? verdict : undefined;
}

/** `this.child`. */
export function runChild(
  parent: Execution,
  type: CommandType,
  settings: StepSettings,
): Promise<Command> {
  checkCall(parent, "child", type, settings, CHILD_RULES);
  return start(spawn(parent, type, "call", branchFor(parent, settings.input)));
}

/** `this.step`. Its fault goes up whether or not anyone awaits it. */
export function runStep(
  parent: Execution,
  type: CommandType,
  settings: StepSettings,
): Promise<Command | undefined> {
  checkCall(parent, "step", type, settings, STEP_RULES);
  const stepping = keepWaiting(parent, () => takeStep(parent, type, settings));
  stepping.catch(() => undefined);
  return stepping;
}

async function takeStep(
  parent: Execution,
  type: CommandType,
  settings: StepSettings,
): Promise<Command | undefined> {
  const counts = !parent.isTidying;
  try {
    const isConditional = Boolean(settings.if ?? settings.unless);
    if (counts && isStopped(parent)) throw parent.command.fault;
    if (isSkipped(parent, type) || (isConditional && !(await admits(parent, settings)))) {
      parent.holdBack(type);
      return undefined;
    }
    if (counts && isConditional && isStopped(parent)) throw parent.command.fault;

    const step = spawn(
      parent,
      type,
      settings.optional ? "optional" : "step",
      branchFor(parent, settings.input),
    );
    await start(step);
    const fault = stoppingFault(step);
    if (!fault) return step.command;
    throw faultOf(parent, passUp(parent, step, fault));
  } catch (thrown) {
    if (counts) {
      parent.halted = true;
      caught(parent, thrown);
    }
    throw counts && parent.verdict ? faultOf(parent, parent.verdict) : thrown;
  }
}

/** `this.transaction`. */
export function runTransaction<Value>(
  execution: Execution,
  work: (services: object) => Value,
  options: TransactionOptions,
): Promise<Awaited<Value>> {
  const where = `${execution.plan.name}.transaction`;
  checkOptions(where, options, TRANSACTION_RULES);
  if (!execution.isActive || (execution.abandoned && !execution.isTidying)) {
    throw new TypeError(`${where}: only a running command can open a transaction`);
  }
  return keepWaiting(execution, () => transactPart(new PolicySubject(execution), work, options));
}

/** Keeps `parent` from ending before `task` has. */
function keepWaiting<Value>(parent: Execution, task: () => Promise<Value>): Promise<Value> {
  if (parent.isTidying) {
    const chore = task();
    parent.more.chores.push(chore);
    return chore;
  }
  parent.busy++;
  return task().finally(() => parent.release());
}

function checkCall(
  parent: Execution,
  method: string,
  type: unknown,
  settings: unknown,
  rules: Record<string, Rule>,
): void {
  const where = `${parent.plan.name}.${method}`;
  checkCommandType(where, type);
  checkOptions(where, settings, rules);
  if (!parent.isActive) throw new TypeError(`${where}: only a running command can start a child`);
}
