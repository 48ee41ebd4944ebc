import type { Execution } from "../execution/execution.js";
import { idempotencyKeyOf, useKey } from "../execution/keys.js";

// What a command's own code reads. Some reads are noted, to know what an undo would undo.

export function inputOf(execution: Execution): unknown {
  const { input, context } = execution.workspace;
  return input ? input.value : execution.handOut(execution.undo.recall("found", context));
}

export function outputOf(execution: Execution): unknown {
  const { output } = execution.attempt;
  const { context } = execution.workspace;
  execution.undo.useOutput();
  return output ? output.value : execution.handOut(execution.undo.recall("left", context));
}

/** Reading the key is what tells that a try's work is under it. Middleware and closing hooks only look. */
export function keyOf(execution: Execution): string {
  const { activity, outcome, undo } = execution;
  const isClosing = outcome.isFinal && !activity.ended;
  if (undo.work === "undoing" || (activity.begun && !isClosing)) useKey(execution, true);
  return idempotencyKeyOf(execution);
}

/** What an abandoned body returns late is for its rollback alone. */
export function resultOf({ activity, undo, attempt }: Execution): unknown {
  undo.useOutput();
  return activity.abandoned && undo.work !== "undoing" ? undefined : attempt.result;
}

/** A database that has lost its transaction may commit each further write on its own. */
export function servicesOf(execution: Execution): object {
  const lost = execution.transaction?.lost;
  if (lost && !execution.isCleaningUp) throw lost.error;
  return execution.services;
}
