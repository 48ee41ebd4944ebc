import { Branch } from "../context/branch.js";
import { type SharedContext, stateOf } from "../context/context.js";
import type { Transaction } from "../policies/open-transaction.js";
import { end } from "./ending.js";
import type { Execution } from "./execution.js";
import { defect, isStopped } from "./faults.js";
import { keysOf } from "./keys.js";
import { lifecycle } from "./lifecycle.js";
import { throughMiddleware } from "./middleware.js";

/** Every so many levels a child starts on a fresh stack, so that any `maxDepth` can be reached. */
const LEVELS_PER_STACK = 64;

/**
 * Takes a command from pending to ended, as the root of a run or as the child that `join` has made
 * it. A call resolves with its command, and rejects only under `rethrow`.
 */
export function start(execution: Execution): Promise<unknown> {
  const { activity, place, plan, workspace } = execution;
  const { parent } = place;
  activity.launch();
  if (!parent) {
    execution.handOut();
    return activity.keepCall(begin(execution));
  }

  // A sequence shows what it parses to its own steps alone.
  if (plan.steps && plan.contract.parses && workspace.isShared && !workspace.branch) {
    workspace.startOn(Branch.of(workspace.context));
  }
  if (!place.detached) parent.activity.hold();
  const call = activity.keepCall(startChild(execution, parent));
  if (place.detached) parent.activity.detach(call);
  // A context saved in a variable names the parent again, for the sibling that it starts next.
  parent.claimContext();
  return call;
}

function startChild(child: Execution, parent: Execution): Promise<unknown> {
  const why = whyNotStart(child, parent);
  if (why) return endUnstarted(child, why);
  // A function of the parent's takes no turn, since it may start the parent's children itself.
  const transaction = child.plan.isInline ? undefined : child.transaction;
  if (transaction) return inTurn(child, parent, transaction);
  return child.place.depth % LEVELS_PER_STACK ? begin(child) : beginAfter(undefined, child);
}

/** A step ahead of it in line has no savepoint, and may have lost the transaction by failing. */
function inTurn(child: Execution, parent: Execution, transaction: Transaction): Promise<unknown> {
  const { attempt } = parent;
  const before = attempt.stoppedBy;
  return transaction.inTurn(parent.turnHolder, () =>
    attempt.stoppedBy === before || child.place.detached
      ? begin(child)
      : endUnstarted(
          child,
          `${child.plan.name} was not started: ${attempt.stoppedBy} has ended badly`,
        ),
  );
}

/** None of its code runs: a hook could make the same call again. */
function endUnstarted(child: Execution, reason: string): Promise<unknown> {
  child.outcome.startClock();
  child.outcome.overrule(defect(child, reason));
  return lifecycle(child, "ending", end);
}

function whyNotStart({ plan, place, scope }: Execution, parent: Execution): string | undefined {
  const { maxDepth } = scope.settings;
  if (parent.activity.abandoned && !place.detached) {
    return `${plan.name} was not started: ${parent.plan.name} has timed out (for a new run, give detached)`;
  }
  return place.depth > maxDepth ? `${plan.name} is nested past maxDepth (${maxDepth})` : undefined;
}

function begin(execution: Execution): Promise<unknown> {
  const waiting = execution.resumed?.isOpened ? undefined : keysOf(execution)?.claim(execution);
  if (waiting) return beginAfter(waiting, execution);
  const { place, plan, activity, workspace, resumed } = execution;
  if (plan.contract.hasOutput && workspace.isShared && !(resumed?.isOpened && plan.steps))
    workspace.noteInherited(plan.contract);
  if (!plan.isInline) place.parent?.activity.admit(activity);
  const saving = place.run.journal?.starting(execution);
  execution.outcome.startClock();
  return saving ? saving.then(() => beginSaved(execution)) : execution.within(throughMiddleware);
}

/** Saving may have told of a cancellation. A step that is new, or lost, then runs none of its code. */
function beginSaved(execution: Execution): Promise<unknown> {
  const isNew = execution.place.parent && !execution.resumed;
  return (isNew || execution.place.run.journal?.lost) && isStopped(execution)
    ? lifecycle(execution, "ending", end)
    : execution.within(throughMiddleware);
}

async function beginAfter(waiting: unknown, execution: Execution): Promise<unknown> {
  await waiting;
  return begin(execution);
}

/** The command whose code is making a call with `context`, if the context is in use. */
export function callerOf(context: SharedContext): Execution | undefined {
  const marked = stateOf(context).caller as Execution | undefined;
  let caller = marked;
  while (caller && !caller.activity.isActive) caller = caller.place.parent;
  // A finished command's branch is not in use, though the context that it came from may be.
  return caller === marked || (caller && worksOn(caller, context)) ? caller : undefined;
}

function worksOn(execution: Execution, context: SharedContext): boolean {
  let own: SharedContext | undefined = execution.workspace.context;
  while (own && own !== context) own = stateOf(own).branch?.outer;
  return own !== undefined;
}
