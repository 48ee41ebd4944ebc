import type { Command } from "../command/command.js";
import { Branch } from "../context/branch.js";
import { type SharedContext, tiesOf } from "../context/context.js";
import { conclude, now } from "./closing.js";
import type { Execution, Role } from "./execution.js";
import { drive, end } from "./lifecycle.js";
import { hasMiddleware } from "./middleware.js";
import { defect } from "./verdicts.js";

/** The command whose code is making a call with `context`, if the context is in use. */
export function callerOf(context: SharedContext): Execution | undefined {
  const marked = tiesOf(context).caller as Execution | undefined;
  let caller = marked;
  while (caller && !caller.isActive) caller = caller.parent;
  // A finished command's branch is not in use, though the context that it came from may be.
  return caller === marked || (caller && worksOn(caller, context)) ? caller : undefined;
}

function worksOn(execution: Execution, context: SharedContext): boolean {
  let own: SharedContext | undefined = execution.context;
  while (own && own !== context) own = tiesOf(own).branch?.outer;
  return own !== undefined;
}

/** Makes `child` a child of `parent`. Without a slot it takes the next one for its name. */
export function adopt(parent: Execution, child: Execution, role: Role, slot?: string): void {
  child.role = role;
  child.join(parent, slot ?? nextSlot(parent, child));
  child.sharesContext = true;
  if (!child.detached) child.cancellation = parent.cancellation;
}

/** The step that a journal has rebuilt in `slot`, ready to go on. */
export function resumed(sequence: Execution, slot: string): Execution | undefined {
  const step = sequence.resumption?.started.get(slot);
  if (step) step.cancellation = sequence.cancellation;
  return step;
}

/** By name, so that a child left out on a second try does not pass its slot to another. */
function nextSlot(parent: Execution, child: Execution): string {
  const phase = parent.work === "undoing" ? "undo:" : parent.isTidying ? "after:" : "";
  const name = phase + child.plan.name;
  parent.tally ??= new Map();
  const count = (parent.tally.get(name) ?? 0) + 1;
  parent.tally.set(name, count);
  return `${name}#${count}`;
}

/** Starts a command, as the root of a run or as the child that `adopt` has made it. */
export function start(execution: Execution): Promise<Command> {
  if (execution.parent) return startChild(execution, execution.parent);
  execution.launched = true;
  tiesOf(execution.context).caller = execution;
  execution.done = drive(execution);
  return execution.done;
}

function startChild(execution: Execution, parent: Execution): Promise<Command> {
  launch(execution, parent);
  const refusal = refusalOf(execution, parent);
  const transaction = execution.lastTransaction;
  if (refusal) execution.done = refuse(execution, refusal);
  else if (transaction)
    execution.done = transaction.inTurn(parent.turnHolder, () => drive(execution));
  else execution.done = drive(execution);

  if (execution.detached) parent.more.chores.push(execution.done);
  // A context saved in a variable names the parent again, for the sibling that it starts next.
  parent.reveal();
  return execution.done;
}

/** Counts a child as running, and gives it a branch if it will show parsed values to its steps. */
export function launch(child: Execution, parent: Execution): void {
  const { plan } = child;
  child.launched = true;
  if (plan.steps && plan.contract.parses && child.sharesContext && !child.branch) {
    child.branch = new Branch(child.context);
    child.context = child.branch.context;
  }
  if (!child.detached) parent.busy++;
}

/** Whether `start` would do no more than `launch` a child and take it through its lifecycle. */
export function isPlain(child: Execution, parent: Execution): boolean {
  return (
    !child.lastTransaction && !child.detached && !hasMiddleware(child) && !refusalOf(child, parent)
  );
}

function refusalOf(
  { plan, depth, scope, detached }: Execution,
  parent: Execution,
): string | undefined {
  if (parent.abandoned && !detached)
    return `${plan.name} was not started: ${parent.plan.name} has timed out (for a new run, spread its context)`;
  if (depth > scope.maxDepth) return `${plan.name} is nested past maxDepth (${scope.maxDepth})`;
  return undefined;
}

/** Ends a command with none of its code run: a hook could make the same call again. */
async function refuse(execution: Execution, reason: string): Promise<Command> {
  execution.startedAt = now();
  execution.verdict = defect(execution, reason);
  conclude(execution);
  return end(execution);
}
