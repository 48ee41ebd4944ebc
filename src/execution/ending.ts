import { stateOf } from "../context/context.js";
import type { Verdict } from "../outcome/verdict.js";
import type { Execution } from "./execution.js";
import { withFaultPath } from "./fault-path.js";
import { caught, passUp, standingFault, stopIfLost, suppress } from "./faults.js";
import { type Hooks, methodsOf } from "./hooks.js";
import { type Pending, perform } from "./pending.js";
import { withdraw } from "./withdraw.js";

/** Decides whether a step's fault stops its parent. A call's is for its caller to judge. */
export function judgeStep(step: Execution, verdict: Verdict): Pending {
  const { parent, placement } = step.place;
  if (!parent || placement.role === "call") return undefined;
  const isCancelled = verdict.source === "cancellation" && parent.cancellation?.aborted;
  if (isCancelled || verdict.isRethrown || verdict.source === "pause")
    return void verdict.stopParent();
  if (placement.role === "optional") return undefined;
  return perform(
    step,
    ({ command }) => methodsOf(command).isOk(),
    (_, isOk) => (isOk ? undefined : void verdict.stopParent()),
    (_, thrown) => caught(parent, thrown),
  );
}

/** Hands the command's changes, its fault and the context back. It throws only under `rethrow`. */
export function end(execution: Execution): Hooks | undefined {
  const { place, workspace } = execution;
  const { verdict } = execution.outcome;
  const { parent, placement, run } = place;
  execution.end();

  if (!verdict) publishOutput(execution);
  else if (parent && !verdict.stopsParent && !execution.isSuspended) withdraw([execution]);
  if (!placement.grouped) workspace.branch?.merge();

  if (!parent) run.end();
  else if (!place.detached) {
    run.journal?.ended(execution);
    if (verdict?.stopsParent && !placement.grouped) stopParent(parent, execution);
    if (!placement.grouped) stopIfLost(parent);
    parent.activity.release();
    parent.activity.lateBody?.onChildEnded(execution);
  }

  // A step is read by whoever ran it, and a promise is quicker to resolve with nothing.
  if (placement.role !== "call") return undefined;
  if (verdict?.rethrow === "here") {
    verdict.raise();
    throw withFaultPath(execution, verdict.thrown);
  }
  return execution.command;
}

/** A declared output leaves its branch even if unchanged, unless it is known to be another step's. */
function publishOutput({ plan: { contract }, workspace, attempt, undo }: Execution): void {
  const branch = contract.hasOutput && stateOf(workspace.context).branch;
  if (branch) {
    for (const key of contract.outputKeys(attempt.output?.value)) {
      const isOwn = workspace.inherited?.passedOn.includes(key) ?? contract.inputKeys.includes(key);
      if (isOwn || !branch.guards(key)) branch.publish(key);
    }
  }
  // With no schema, only a rename tells that a key is an output.
  const unwritten = workspace.branch?.publishRenamed();
  if (unwritten) for (const key of unwritten) undo.left?.set(key, undefined);
}

/** Passes a step's fault up. The parent's first fault stands, unless that would hide this one. */
export function stopParent(parent: Execution, step: Execution): void {
  const { outcome, transaction } = parent;
  const standing = outcome.isOpen ? undefined : outcome.verdict;
  const fault = step.outcome.verdict as Verdict;
  parent.attempt.halt(step.plan.name);

  if (standing && standing.source !== "pause") {
    const hidesException = fault.isRethrown && !standing.isRethrown;
    const hidesFault = standing.status === "noop" && fault.status !== "noop";
    // A noop with no savepoint would let the step's half-done writes be committed.
    const isUnprotected = transaction !== undefined && transaction === parent.enlistment.inherited;
    if (!outcome.isFinal && (hidesException || (hidesFault && isUnprotected))) {
      if (standing.source === "exception" && standing.origin === parent) {
        suppress(parent, "execute", standing.thrown);
      }
      outcome.retract();
    } else if (fault.isRethrown || hidesFault) {
      suppress(parent, "execute", fault.isRethrown ? fault.thrown : standingFault(step));
    }
  }
  passUp(parent, step);
}
