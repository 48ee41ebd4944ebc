import type { Values } from "../context/context.js";
import { Watched } from "../execution/cleanup.js";
import type { Execution } from "../execution/execution.js";
import { caught, faultOf, isStopped, passUp, standingFault } from "../execution/faults.js";
import type { Hooks } from "../execution/hooks.js";
import type { Placement } from "../execution/place.js";
import { start } from "../execution/start.js";
import { TransactedCommand } from "../execution/subjects.js";
import { withdraw } from "../execution/withdraw.js";
import { type TransactionOptions, transactPart } from "../policies/transaction.js";
import { CALLED } from "./calling.js";
import { checkOptions, type Rule } from "./check-options.js";
import type { Command } from "./command.js";
import { skips } from "./doubles.js";
import { placeChild } from "./labels.js";
import { TRANSACTION_RULES } from "./options.js";
import {
  admits,
  branchFor,
  CHILD_RULES,
  checkCommandType,
  inputFor,
  STEP_RULES,
  type StepSettings,
  spawn,
} from "./steps.js";
import type { CommandType } from "./types.js";

/** `this.child`. */
export function runChild(
  parent: Execution,
  type: CommandType,
  settings: StepSettings,
): Promise<Command> {
  checkCall(parent, "child", type, settings, CHILD_RULES);
  const input = inputFor(parent, settings);
  const run = (values?: Values): Promise<unknown> =>
    start(spawnByHand(parent, type, CALLED, settings, values));
  const running =
    input instanceof Promise ? keepWaiting(parent, async () => run(await input)) : run(input);
  return running as Promise<Command>;
}

function spawnByHand(
  parent: Execution,
  type: CommandType,
  placement: Placement,
  { key, output }: StepSettings,
  input: Values | undefined,
): Execution {
  const placed = placeChild(parent, type, placement, key);
  return spawn(parent, type, placed, branchFor(parent, input, output));
}

/** `this.step`. Its fault goes up, or is suppressed, whether or not anyone awaits it. */
export function runStep(
  parent: Execution,
  type: CommandType,
  settings: StepSettings,
): Promise<Command | undefined> {
  checkCall(parent, "step", type, settings, STEP_RULES);
  const take = parent.isCleaningUp
    ? () => Watched.of(takeStep(parent, type, settings, false))
    : () => takeStep(parent, type, settings, true);
  const stepping = keepWaiting(parent, take);
  if (!(stepping instanceof Watched)) stepping.catch(() => undefined);
  return stepping as Promise<Command | undefined>;
}

/** A step of a rollback or closing hook no longer `counts` towards the parent's outcome. */
async function takeStep(
  parent: Execution,
  type: CommandType,
  settings: StepSettings,
  counts: boolean,
): Promise<Hooks | undefined> {
  const goOn = (): void => {
    if (counts && isStopped(parent)) throw standingFault(parent);
  };
  try {
    goOn();
    const isConditional = settings.if ?? settings.unless;
    if (skips(parent, type)) return undefined;
    if (isConditional && !(await admits(parent, settings))) return void parent.holdBack(type);
    goOn();
    let input = inputFor(parent, settings);
    if (input instanceof Promise) {
      input = await input;
      goOn();
    }

    const role = settings.optional ? "optional" : "step";
    const step = spawnByHand(parent, type, { role }, settings, input);
    await start(step);
    if (step.outcome.verdict?.stopsParent) throw faultOf(parent, passUp(parent, step));
    // While a closing hook runs, the next step of a body that has timed out would pass for the hook's.
    if (parent.transaction?.lost || (parent.activity.abandoned && parent.isCleaningUp)) goOn();
    return step.command;
  } catch (thrown) {
    if (!counts) throw thrown;
    parent.attempt.halt();
    caught(parent, thrown);
    throw standingFault(parent) ?? thrown;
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
  const { isActive, abandoned } = execution.activity;
  if (!isActive || (abandoned && !execution.isCleaningUp)) {
    throw new TypeError(`${where}: only a running command can open a transaction`);
  }
  const { place, outcome } = execution;
  const first = place.children.length;
  return keepWaiting(execution, () =>
    transactPart(
      new TransactedCommand(execution),
      (services) => execution.within(() => work(services)),
      options,
    ).finally(() => {
      if (!outcome.verdict) withdraw(place.children.slice(first));
    }),
  );
}

/** Keeps `parent` from ending before `task` has. */
function keepWaiting<Value>(parent: Execution, task: () => Promise<Value>): Promise<Value> {
  const { activity } = parent;
  if (parent.isCleaningUp) {
    const running = task();
    activity.detach(running);
    return running;
  }
  activity.hold();
  return task().finally(() => activity.release());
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
  if (!parent.activity.isActive) {
    throw new TypeError(`${where}: only a running command can start a child`);
  }
}
