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

// The parts of one try of `execute()`.

export function execute(execution: Execution): unknown {
  const { command, plan, workspace, undo } = execution;
  execution.handOut();
  if (!workspace.input && !undo.found && execution.hasRollback) {
    undo.noteFound(new Snapshot(workspace.context));
  }
  return plan.steps ? plan.steps(execution) : methodsOf(command).execute();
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

export function checkOutput(execution: Execution): Pending {
  return execution.plan.contract.hasOutput
    ? perform(execution, parseOutput, acceptOutput, outputThrew)
    : noteLeft(execution);
}

function parseOutput(execution: Execution): unknown {
  return execution.plan.contract.parseOutput(execution.handOut());
}

function acceptOutput(execution: Execution, given: unknown): undefined {
  const parsed = given as Parsed;
  if (!parsed.issues) return void execution.attempt.keepOutput(parsed);
  execution.settle(broke(execution, "its output", parsed.issues));
  noteLeft(execution);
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
