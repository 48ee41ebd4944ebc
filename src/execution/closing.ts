import { runEffects } from "./effects.js";
import type { Execution } from "./execution.js";
import { type HookName, hasMethod, hasSuccessHooks, methodsOf, STATUS_HOOKS } from "./hooks.js";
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

/** The effects that waited for success, then the three closing hooks. It never rejects. */
export function close(execution: Execution): Pending {
  const { command, verdict } = execution;
  const hasEffects = !verdict && Boolean(execution.extras?.effects.length);
  if (!verdict && !hasEffects && !hasSuccessHooks(command)) return undefined;

  const hooks = closingHooks(execution).filter((name) => hasMethod(command, name));
  if (execution.run.journal?.lost) hooks.length = 0;
  return hasEffects || hooks.length > 0 ? runClosing(execution, hooks) : undefined;
}

function closingHooks({ verdict }: Execution): HookName[] {
  return verdict
    ? ["onAfterExecution", STATUS_HOOKS[verdict.status], "onInterrupted"]
    : ["onAfterExecution", STATUS_HOOKS.success, "onComplete"];
}

async function runClosing(execution: Execution, hooks: readonly HookName[]): Promise<void> {
  const { command, verdict } = execution;
  const methods = methodsOf(command);
  if (!verdict && execution.extras) await runEffects(execution);
  for (const name of hooks) {
    const takesFault = verdict && name === STATUS_HOOKS[verdict.status];
    await tidy(execution, name, () =>
      takesFault ? methods[name](faultOf(execution, verdict)) : methods[name](),
    );
  }
}
