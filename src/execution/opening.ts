import type { Parsed } from "../contract/standard-schema.js";
import { isFailure } from "../outcome/result.js";
import { accept, warnOfReturnedChild } from "./body.js";
import type { Execution } from "./execution.js";
import { caught, fromErrors } from "./faults.js";
import { type Method, unwritten } from "./hooks.js";
import { type Pending, perform } from "./pending.js";
import type { Phase } from "./scope.js";

// The phases before `execute()`. Each does nothing once there is a fault, and none rejects.

export function openingHook(execution: Execution, phase: Phase, hook: Method): Pending {
  return hook === unwritten || execution.outcome.verdict ? undefined : run(execution, phase, hook);
}

function run(execution: Execution, phase: Phase, hook: Method): Pending {
  execution.handOut();
  return perform(
    execution,
    () => hook.call(execution.command),
    (_, value) => {
      if (isFailure(value)) accept(execution, value);
      else warnOfReturnedChild(execution, phase, value);
      return undefined;
    },
    (_, thrown) => caught(execution, thrown, phase),
  );
}

export function parseInput(execution: Execution): Pending {
  const isDue = execution.plan.contract.hasInput && !execution.outcome.verdict;
  return isDue ? perform(execution, parse, acceptInput, caught) : undefined;
}

function parse(execution: Execution): unknown {
  const { plan, workspace, command, resumed } = execution;
  // A second parse might draw other defaults.
  if (resumed && workspace.input) return workspace.input;
  return plan.contract.parseInput(execution.handOut(), workspace.isShared, command);
}

function acceptInput(execution: Execution, given: unknown): undefined {
  const { plan, workspace, attempt } = execution;
  const parsed = given as Parsed;
  if (parsed.issues) {
    attempt.errors.merge(parsed.issues);
    rejectErrors(execution);
  } else if (plan.contract.parses) {
    const { value } = parsed;
    workspace.keepInput(parsed);
    if (plan.steps && typeof value === "object" && value !== null) workspace.show(value);
  }
}

export function rejectErrors(execution: Execution): void {
  if (execution.attempt.hasErrors) execution.settle(fromErrors(execution, "invalid"));
}
