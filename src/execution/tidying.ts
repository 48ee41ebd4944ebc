import { mergeAgain } from "../context/branch.js";
import type { Execution } from "./execution.js";
import { isThenable } from "./pending.js";
import type { Phase, SuppressedError } from "./scope.js";

/**
 * Runs user code that cannot change the outcome: a closing hook, a rollback or an effect. It waits
 * for the commands that the code starts, and tells whether it ran without throwing.
 */
export async function tidy(
  execution: Execution,
  phase: Phase,
  task: () => unknown,
): Promise<boolean> {
  let clean = true;
  execution.tidying++;
  execution.reveal();
  try {
    const returned = task();
    if (isThenable(returned)) await returned;
  } catch (error) {
    clean = false;
    suppress(execution, phase, error);
  }
  if (execution.extras?.chores.length) await finishChores(execution);
  execution.tidying--;
  if (execution.ended) mergeAgain(execution.context);
  return clean;
}

export async function finishChores(execution: Execution): Promise<void> {
  const { chores } = execution.more;
  while (chores.length > 0) await Promise.allSettled(chores.splice(0));
}

/** Keeps an exception that cannot change the outcome, on the command and its ancestors. */
export function suppress(execution: Execution, phase: Phase, error: unknown): void {
  const suppressed: SuppressedError = { command: execution.command, phase, error };
  for (let each: Execution | undefined = execution; each; each = each.parent) {
    each.more.suppressed.push(suppressed);
  }
  const report = async (): Promise<unknown> => execution.scope.onSuppressedError(suppressed);
  report().catch((failure) => console.error("behest: onSuppressedError threw", failure, error));
}
