import { Snapshot } from "../context/snapshot.js";
import type { Parsed } from "../contract/standard-schema.js";
import { isResult } from "../outcome/result.js";
import type { Execution } from "./execution.js";
import { caught, failed, fromErrors, standingFault, suppress } from "./faults.js";
import { executionOf, Hooks, methodsOf } from "./hooks.js";
import { keysOf } from "./keys.js";
import { type Pending, perform } from "./pending.js";
import { broke } from "./review.js";
import type { Phase } from "./scope.js";
import { mayBeWithdrawn } from "./withdraw.js";

// The parts of one try of `execute()`.

export function execute(execution: Execution): unknown {
  const { command, plan, workspace, undo } = execution;
  execution.handOut();
  if (!undo.found && execution.hasRollback && (!workspace.input || notesWrites(execution))) {
    undo.noteFound(new Snapshot(workspace.context));
  }
  return plan.steps ? plan.steps(execution) : methodsOf(command).execute();
}

/** Whether what it writes must be known, although schemas keep its input and output. */
function notesWrites(execution: Execution): boolean {
  return execution.plan.rollbackIfUnsure || mayBeWithdrawn(execution);
}

/** Takes the value of `execute()`, and tells whether that is a success. */
export function takeReturned(execution: Execution, value: unknown): boolean {
  const succeeded = accept(execution, value);
  if (succeeded) warnOfReturnedChild(execution, "execute", value);
  return succeeded;
}

/** Takes what the command's code returned, and tells whether that is a success. */
export function accept(execution: Execution, value: unknown): boolean {
  const { attempt } = execution;
  if (attempt.halted) return false;
  try {
    if (isResult(value)) attempt.give(value.result, value);
    else attempt.give(value);

    if (attempt.returned?.ok === false) execution.settle(failed(execution, attempt.returned));
    else if (attempt.hasErrors) execution.settle(fromErrors(execution, "failure"));
    else return true;
  } catch (thrown) {
    caught(execution, thrown);
  }
  return false;
}

/** From here the work counts as done, so any later fault rolls it back. */
export function finishWork(execution: Execution): void {
  const { place, undo } = execution;
  undo.finish(place.run.nextFinish(), execution.transaction);
  keysOf(execution)?.finished(execution);
  if (!place.parent) place.run.journal?.succeeded(execution);
}

/** A try that has not succeeded may have done its work all the same, unless it has said no. */
export function doubtWork(execution: Execution): void {
  const { plan, outcome, undo } = execution;
  // A refusal settles a try that was cut off, unless it may be that try's own commit which it met.
  if (execution.isUnsettled && outcome.status === "failure" && undo.cutOff === "running") {
    undo.dropDoubt();
  }
  if (!plan.rollbackIfUnsure) return;
  if (outcome.status === "error" && !execution.isSuspended) undo.doubt(execution.transaction);
  noteLeft(execution);
}

/** After the last try, work that is in doubt counts as done. Its output is just what it wrote. */
export function finishUnsure(execution: Execution): void {
  const { place, undo, attempt } = execution;
  if (!undo.isUnsure || undo.work !== "none" || execution.isSuspended) return;
  const { found, left } = undo;
  const written = found && left ? found.changesTo(left) : [];
  attempt.keepOutput({
    value: Object.fromEntries(written.map((key) => [key, left?.held(key).value])),
  });
  undo.finish(place.run.nextFinish(), undo.transaction, true);
  keysOf(execution)?.finished(execution);
}

export function checkOutput(execution: Execution): Pending {
  return execution.plan.contract.hasOutput
    ? perform(execution, parseOutput, acceptOutput, outputThrew)
    : noteLeft(execution);
}

function parseOutput(execution: Execution): unknown {
  const { contract } = execution.plan;
  const context = execution.handOut();
  return (
    execution.workspace.inherited?.parseOutput(contract, context) ?? contract.parseOutput(context)
  );
}

function acceptOutput(execution: Execution, given: unknown): undefined {
  const parsed = given as Parsed;
  if (parsed.issues) execution.settle(broke(execution, "its output", parsed.issues));
  else execution.attempt.keepOutput(parsed);
  if (parsed.issues || (execution.undo.found && notesWrites(execution))) noteLeft(execution);
}

function outputThrew(execution: Execution, thrown: unknown): undefined {
  caught(execution, thrown);
  noteLeft(execution);
}

/** With no parsed output, `rollback()` needs a snapshot: later steps may overwrite the context. */
function noteLeft(execution: Execution): undefined {
  if (!execution.hasRollback) return;
  try {
    execution.undo.noteLeft(new Snapshot(execution.workspace.context));
  } catch (thrown) {
    caught(execution, thrown);
  }
}

/** The state of `value`, if it is some other command that has ended badly. */
export function badCommand(execution: Execution, value: unknown): Execution | undefined {
  if (!(value instanceof Hooks) || value === execution.command) return undefined;
  const other = executionOf(value);
  return other.outcome.isBad ? other : undefined;
}

/** A command that is returned is just a value, which is seldom what was meant. */
export function warnOfReturnedChild(execution: Execution, phase: Phase, value: unknown): void {
  const child = badCommand(execution, value);
  if (!child || execution.outcome.verdict) return;
  const cause = standingFault(child);
  const message =
    `${execution.plan.name} returned ${child.plan.name}, which ended ${cause?.status} ` +
    `(${cause?.reason}). To pass its fault up, use this.step or callOrThrow`;
  suppress(execution, phase, new Error(message, { cause }));
}
