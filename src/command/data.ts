import type { Execution } from "../execution/execution.js";

// What a command's own code reads.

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
