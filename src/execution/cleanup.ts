import { mergeAgain } from "../context/branch.js";
import { isFailure } from "../outcome/result.js";
import { badCommand } from "./body.js";
import type { Execution } from "./execution.js";
import { faultOf, halted, standingFault, suppress } from "./faults.js";
import { perform } from "./pending.js";
import type { Phase } from "./scope.js";

/**
 * Runs user code that cannot change the outcome: a closing hook, a rollback or an effect. It waits
 * for the commands that the code starts, and tells whether it ran with nothing to suppress.
 */
export function cleanUp(
  execution: Execution,
  phase: Phase,
  task: () => unknown,
): boolean | Promise<boolean> {
  execution.activity.beginCleanup();
  execution.handOut();
  const { journal } = execution.place.run;
  return perform(
    execution,
    () => execution.within(() => (journal?.cleaningUp ? journal.cleaningUp(task) : task())),
    (_, value) => finish(execution, phase, !suppressRefusal(execution, phase, value)),
    (_, error) => {
      suppress(execution, phase, error);
      return finish(execution, phase, false);
    },
  );
}

function finish(execution: Execution, phase: Phase, clean: boolean): boolean | Promise<boolean> {
  const { activity, workspace } = execution;
  const waiting = awaitDetached(execution, phase);
  if (waiting) return waiting.then((quiet) => finish(execution, phase, clean && quiet));
  activity.endCleanup();
  if (activity.ended) mergeAgain(workspace.context);
  return clean;
}

/** Waits for what late code has started, and tells whether no fault of it has gone unheard. */
export function awaitDetached(execution: Execution, phase: Phase): Promise<boolean> | undefined {
  const tasks = execution.activity.takeDetached();
  if (!tasks) return undefined;
  const unheard = tasks.map((task) => task instanceof Watched && !task.isHeard);
  return Promise.allSettled(tasks).then(async (endings) => {
    const lost = endings.filter((ending, at) => unheard[at] && ending.status === "rejected");
    for (const { reason } of lost as PromiseRejectedResult[]) suppress(execution, phase, reason);
    return ((await awaitDetached(execution, phase)) ?? true) && lost.length === 0;
  });
}

/** A promise that knows whether anyone has waited for it. */
export class Watched<Value> extends Promise<Value> {
  isHeard = false;

  static of<Value>(task: Promise<Value>): Watched<Value> {
    const watched = new Watched<Value>((resolve) => resolve(task));
    watched.catch(() => undefined);
    watched.isHeard = false;
    return watched;
  }

  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  override then(...handlers: Parameters<Promise<Value>["then"]>): never {
    this.isHeard = true;
    return super.then(...handlers) as never;
  }
}

/** Suppresses each `failure()` or bad command in what late code returned, and tells if it did. */
export function suppressRefusal(execution: Execution, phase: Phase, returned: unknown): boolean {
  if (typeof returned !== "object") return false;
  let found = false;
  for (const value of Array.isArray(returned) ? returned : [returned]) {
    const child = badCommand(execution, value);
    if (!child && !isFailure(value)) continue;
    found = true;
    const fault = child
      ? standingFault(child)
      : faultOf(execution, halted(execution, "failure", value));
    suppress(execution, phase, fault);
  }
  return found;
}
