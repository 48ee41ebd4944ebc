import { runEffects } from "./effects.js";
import type { Execution } from "./execution.js";
import { hasFaultHooks, hasMethod, hasSuccessHooks, methodsOf, STATUS_HOOKS } from "./hooks.js";
import type { Pending } from "./pending.js";
import { tidy } from "./tidying.js";
import { faultOf } from "./verdicts.js";

// Held here: in Node, the global is a getter.
const clock = performance;

export function now(): number {
  return clock.now();
}

/** Makes the state final. */
export function conclude(execution: Execution): void {
  execution.state = execution.verdict ? "interrupted" : "complete";
  execution.runtime = now() - execution.startedAt;
}

/** The final state, the effects that waited for success, then the three closing hooks. */
export function close(execution: Execution): Pending {
  conclude(execution);
  const { command, verdict, extras } = execution;
  const hasMore = verdict
    ? hasFaultHooks(command)
    : hasSuccessHooks(command) || extras?.effects.length;
  return hasMore ? runClosing(execution) : undefined;
}

async function runClosing(execution: Execution): Promise<void> {
  const { command, verdict, run } = execution;
  if (!verdict && execution.extras) await runEffects(execution);
  if (run.journal?.lost) return;

  const statusHook = STATUS_HOOKS[verdict?.status ?? "success"];
  const stateHook = verdict ? "onInterrupted" : "onComplete";
  for (const name of ["onAfterExecution", statusHook, stateHook] as const) {
    if (!hasMethod(command, name)) continue;
    const fault = verdict && name === statusHook ? [faultOf(execution, verdict)] : [];
    await tidy(execution, name, () => methodsOf(command)[name](...fault));
  }
}
