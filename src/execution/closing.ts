import { Snapshot } from "../context/snapshot.js";
import { cleanUp, suppressRefusal } from "./cleanup.js";
import type { Execution } from "./execution.js";
import { standingFault, suppress } from "./faults.js";
import { type HookName, type Method, unwritten } from "./hooks.js";
import type { Pending } from "./pending.js";

// What runs once the state is final.

export function closingHook(
  execution: Execution,
  name: HookName,
  hook: Method,
  withFault = false,
): Pending {
  return hook === unwritten || execution.isSuspended
    ? undefined
    : run(execution, name, hook, withFault);
}

function run(execution: Execution, name: HookName, hook: Method, withFault: boolean): Pending {
  const given = withFault ? [standingFault(execution)] : [];
  const { left } = execution.undo;
  const before = left && new Snapshot(execution.workspace.context);
  const running = cleanUp(execution, name, () => hook.apply(execution.command, given));
  if (!before) return running instanceof Promise ? running : undefined;

  // What a hook writes is part of what the step has left.
  const note = (): undefined => {
    const { context } = execution.workspace;
    for (const key of before.changesTo(new Snapshot(context))) left.set(key, context[key]);
  };
  return running instanceof Promise ? running.then(note) : note();
}

/** Keeps an effect for the outermost commit or, outside a transaction, for the command's success. */
export function afterCommit(execution: Execution, effect: () => unknown): void {
  const { transaction, isCleaningUp, outcome } = execution;
  if (transaction) {
    transaction.afterCommit({
      isKept: () => isCleaningUp || isKept(execution),
      run: async () => cleanUp(execution, "afterCommit", effect),
    });
  } else if (!outcome.isFinal) {
    execution.attempt.afterSuccess(effect);
  } else if (!outcome.verdict) {
    const running = Promise.resolve()
      .then(() => effect())
      .then(
        (value) => suppressRefusal(execution, "afterCommit", value),
        (error) => suppress(execution, "afterCommit", error),
      );
    execution.activity.detach(running);
  }
}

export async function runEffects(
  execution: Execution,
  effects: readonly (() => unknown)[],
): Promise<void> {
  for (const effect of effects) await cleanUp(execution, "afterCommit", effect);
}

/** A commit can hold the writes of work that was not kept: a noop's, when it had no savepoint. */
function isKept({ outcome, undo }: Execution): boolean {
  return !outcome.verdict && (undo.work === "none" || undo.work === "done");
}
