import { executeAndCheckOutput } from "./body.js";
import { closingHook, runEffects } from "./closing.js";
import { judgeStep } from "./ending.js";
import type { Execution } from "./execution.js";
import { isStopped } from "./faults.js";
import { methodsOf, STATUS_HOOKS } from "./hooks.js";
import { openingHook, parseInput, rejectErrors } from "./opening.js";
import type { Pending } from "./pending.js";
import { needsSavepoint, openSavepoint, underPolicies } from "./policies.js";
import { review } from "./review.js";
import { rollBackAtEnd } from "./rollback.js";

/**
 * The life of every command, from pending to its last hook. A phase that meets a fault leaves a
 * verdict on the outcome, and never throws; each phase up to the output check then does nothing.
 *
 * `last` gives the value to resolve with, which spares a caller a promise of its own. A command
 * that middleware has answered for, or that was refused, runs none of its own code.
 */
export async function lifecycle<Value>(
  execution: Execution,
  last: (execution: Execution) => Value,
  runsOwnCode = true,
): Promise<Value> {
  const { outcome, activity } = execution;
  const hooks = methodsOf(execution.command);
  let waiting: Pending;

  if (runsOwnCode) {
    const closeSavepoint = needsSavepoint(execution) && (await openSavepoint(execution));

    // Opening hooks and validation.
    if (execution.resumed?.isOpened) outcome.beginExecuting();
    else if (!isStopped(execution)) {
      waiting = openingHook(execution, "onPending", hooks.onPending);
      if (waiting) await waiting;
      waiting = openingHook(execution, "onBeforeValidation", hooks.onBeforeValidation);
      if (waiting) await waiting;
      waiting = parseInput(execution);
      if (waiting) await waiting;
      waiting = openingHook(execution, "execute", hooks.validate);
      if (waiting) await waiting;
      rejectErrors(execution);
      waiting = openingHook(execution, "onBeforeExecution", hooks.onBeforeExecution);
      if (waiting) await waiting;
      if (!outcome.verdict) outcome.beginExecuting();
      waiting = openingHook(execution, "onExecuting", hooks.onExecuting);
      if (waiting) await waiting;
    }

    // execute() and the output check, once or as often as timeout, retry and transaction say.
    waiting = underPolicies(execution, executeAndCheckOutput);
    if (waiting) await waiting;
    if (closeSavepoint) await closeSavepoint();
  }

  // No command ends before its children, unless a deadline has left them running.
  waiting = activity.abandoned ? undefined : activity.idle();
  if (waiting) await waiting;

  // Undo.
  if (outcome.verdict) {
    waiting = review(execution);
    if (waiting) await waiting;
    waiting = rollBackAtEnd(execution);
    if (waiting) await waiting;
  }

  // The final state.
  outcome.conclude();
  const { verdict } = outcome;

  // The effects that waited for success, and the closing hooks.
  if (runsOwnCode) {
    const { effects } = execution.attempt;
    if (effects && !verdict) await runEffects(execution, effects);
    waiting = closingHook(execution, "onAfterExecution", hooks.onAfterExecution);
    if (waiting) await waiting;
    waiting = verdict
      ? closingHook(
          execution,
          STATUS_HOOKS[verdict.status],
          hooks[STATUS_HOOKS[verdict.status]],
          true,
        )
      : closingHook(execution, "onSuccess", hooks.onSuccess);
    if (waiting) await waiting;
    waiting = verdict
      ? closingHook(execution, "onInterrupted", hooks.onInterrupted)
      : closingHook(execution, "onComplete", hooks.onComplete);
    if (waiting) await waiting;
  }

  // Whether a step's fault stops its parent.
  waiting = verdict && judgeStep(execution, verdict);
  if (waiting) await waiting;
  return last(execution);
}
