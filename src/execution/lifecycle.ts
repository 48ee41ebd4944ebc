import { checkOutput, doubtWork, execute, finishUnsure, finishWork, takeReturned } from "./body.js";
import { closingHook, runEffects } from "./closing.js";
import { judgeStep } from "./ending.js";
import type { Execution } from "./execution.js";
import { caught, isStopped } from "./faults.js";
import { methodsOf, STATUS_HOOKS } from "./hooks.js";
import { openingHook, parseInput, rejectErrors } from "./opening.js";
import { isThenable, type Pending } from "./pending.js";
import { needsSavepoint, openSavepoint, underPolicies } from "./policies.js";
import { review } from "./review.js";
import { rollBackAtEnd } from "./rollback.js";
import { checkShift } from "./shifting.js";

/**
 * How much of the lifecycle to run. A policy asks for one `attempt` at a time. A command that was
 * refused, or that middleware has answered for, has just its `ending`, with none of its own code.
 */
type Part = "whole" | "attempt" | "ending";

/**
 * The life of every command, from pending to its last hook. A phase never throws: it leaves a
 * verdict on the outcome, and then those up to the output check do nothing.
 *
 * It resolves with what `last` gives, which spares its caller a promise of its own.
 */
export async function lifecycle<Value = undefined>(
  execution: Execution,
  part: Part,
  last?: (execution: Execution) => Value,
): Promise<Value> {
  const { outcome, activity, plan } = execution;
  const { journal } = execution.place.run;
  const hooks = methodsOf(execution.command);
  const isWhole = part === "whole";
  const closeSavepoint = isWhole && needsSavepoint(execution) && (await openSavepoint(execution));
  let waiting: Pending;
  activity.begin();

  // 1. Opening hooks and validation.
  if (isWhole && execution.resumed?.isOpened) {
    outcome.beginExecuting();
    execution.attempt.reach(execution.resumed.slots ?? []);
  } else if (isWhole && !isStopped(execution)) {
    waiting = openingHook(execution, "onPending", hooks.onPending);
    if (waiting) await waiting;
    waiting = openingHook(execution, "onBeforeValidation", hooks.onBeforeValidation);
    if (waiting) await waiting;
    waiting = parseInput(execution);
    if (waiting) await waiting;
    if (journal || execution.place.mayRepeat) checkShift(execution);
    waiting = openingHook(execution, "execute", hooks.validate);
    if (waiting) await waiting;
    rejectErrors(execution);
    waiting = openingHook(execution, "onBeforeExecution", hooks.onBeforeExecution);
    if (waiting) await waiting;
    if (!outcome.verdict) outcome.beginExecuting();
    waiting = openingHook(execution, "onExecuting", hooks.onExecuting);
    if (waiting) await waiting;
  }

  // 2. execute() and the output check. Timeout, retry and transaction come back here for each try.
  waiting = isWhole && !outcome.verdict ? journal?.executing?.(execution) : undefined;
  if (waiting) await waiting;
  if (journal && isWhole && !outcome.verdict && execution.undo.work === "done") {
    // It had committed in another process.
  } else if (isWhole && plan.policies.length > 0) await underPolicies(execution, attempt);
  else if (part !== "ending" && !isStopped(execution)) {
    let succeeded = false;
    try {
      const returned = execute(execution);
      succeeded = takeReturned(execution, isThenable(returned) ? await returned : returned);
    } catch (thrown) {
      caught(execution, thrown);
    }
    waiting = activity.idle();
    if (waiting) await waiting;
    if (succeeded) finishWork(execution);
    else doubtWork(execution);
    waiting = succeeded ? checkOutput(execution) : undefined;
    if (waiting) await waiting;
  }

  waiting = journal?.tried?.(execution);
  if (waiting) await waiting;

  // No command ends before its children, unless a deadline has left them running.
  waiting = isWhole && activity.abandoned ? undefined : activity.idle();
  if (waiting) await waiting;
  if (part === "attempt") return undefined as Value;
  if (closeSavepoint) await closeSavepoint();
  waiting = isWhole ? journal?.settled?.(execution) : undefined;
  if (waiting) await waiting;

  // 3. Undo.
  if (outcome.verdict) {
    waiting = review(execution);
    if (waiting) await waiting;
    if (!activity.abandoned) finishUnsure(execution);
    waiting = rollBackAtEnd(execution);
    if (waiting) await waiting;
  }

  // 4. The final state.
  outcome.conclude();
  const { verdict } = outcome;

  // 5. The effects that waited for success, and the closing hooks.
  if (isWhole) {
    const { effects } = execution.attempt;
    if (effects && !verdict) await runEffects(execution, effects);
    waiting = closingHook(execution, "onAfterExecution", hooks.onAfterExecution);
    if (waiting) await waiting;
    const onFault = verdict && STATUS_HOOKS[verdict.status];
    waiting = onFault
      ? closingHook(execution, onFault, hooks[onFault], true)
      : closingHook(execution, "onSuccess", hooks.onSuccess);
    if (waiting) await waiting;
    waiting = verdict
      ? closingHook(execution, "onInterrupted", hooks.onInterrupted)
      : closingHook(execution, "onComplete", hooks.onComplete);
    if (waiting) await waiting;
  }

  // 6. Whether a step's fault stops its parent.
  waiting = verdict && judgeStep(execution, verdict);
  if (waiting) await waiting;
  return last?.(execution) as Value;
}

/** A database driver may call back from another request's surroundings. */
function attempt(execution: Execution): Promise<undefined> {
  return execution.within(() => lifecycle(execution, "attempt"));
}
