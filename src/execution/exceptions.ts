import { describe, reasonFor } from "../outcome/exception.js";
import { Fault, findingOf } from "../outcome/fault.js";
import { Verdict } from "../outcome/verdict.js";
import type { Execution } from "./execution.js";
import type { Phase } from "./scope.js";
import { suppress } from "./tidying.js";
import { cancelled, settle } from "./verdicts.js";

/** Turns what was thrown into the command's fault, or suppresses it if a fault stands already. */
export function caught(execution: Execution, thrown: unknown, phase: Phase = "execute"): undefined {
  if (thrown instanceof Fault) {
    const { owner, verdict } = findingOf(thrown);
    if (owner === execution) settle(execution, verdict);
    else passUp(execution, owner as Execution, verdict);
    return;
  }

  const { cancellation } = execution;
  const child = execution.children?.findLast((each) => hasThrown(each, thrown));
  if (child?.verdict) passUp(execution, child, child.verdict);
  else if (cancellation?.aborted && isAbort(thrown, cancellation.reason)) {
    settle(execution, cancelled(execution, cancellation.reason));
  } else {
    const verdict = new Verdict("error", reasonFor(thrown), "exception", execution);
    verdict.cause = verdict.thrown = verdict.site = thrown;
    if (settle(execution, verdict)) applyOptions(execution, verdict);
    else suppress(execution, phase, thrown);
  }
}

/** Makes a child's fault the command's own, unless it has one already. */
export function passUp(execution: Execution, child: Execution, fault: Verdict): Verdict {
  const verdict = fault.passedUpBy(child);
  if (settle(execution, verdict)) {
    if (child.hasErrors) execution.errors.merge(child.errors);
    if (verdict.source === "exception") applyOptions(execution, verdict);
  }
  return verdict;
}

/** Whether the command's fault is an exception that it, or a command above it, rethrows. */
export function isRethrown(execution: Execution): boolean {
  const { verdict } = execution;
  if (verdict?.source !== "exception") return false;
  for (let above = execution.parent; above && !verdict.rethrown; above = above.parent) {
    if (rethrows(above, verdict.thrown)) return true;
  }
  return verdict.rethrown;
}

/** Applies `rethrow` and `wrapErrorsIn`. An exception that a child has wrapped stays as it is. */
function applyOptions(execution: Execution, verdict: Verdict): void {
  const { thrown } = verdict;
  verdict.rethrown ||= rethrows(execution, thrown);

  const Wrapper = execution.plan.wrapErrorsIn ?? execution.scope.wrapErrorsIn;
  if (!Wrapper || !Object.is(verdict.cause, thrown) || thrown instanceof Wrapper) return;
  try {
    const wrapper = new Wrapper(describe(thrown).message, { cause: thrown });
    wrapper.cause ??= thrown;
    verdict.cause = wrapper;
    verdict.reason = reasonFor(wrapper);
  } catch (error) {
    suppress(execution, "execute", error);
  }
}

function rethrows(execution: Execution, thrown: unknown): boolean {
  const rethrow = execution.plan.rethrow ?? execution.scope.rethrow ?? false;
  try {
    return typeof rethrow === "function" ? Boolean(rethrow(thrown)) : rethrow;
  } catch (error) {
    suppress(execution, "execute", error);
    return false;
  }
}

/** Whether `thrown` is what the child's `callOrThrow`, `unwrap` or `call` has thrown. */
function hasThrown({ verdict }: Execution, thrown: unknown): boolean {
  if (!verdict?.raised) return false;
  return (
    Object.is(verdict.cause, thrown) || (verdict.rethrown && Object.is(verdict.thrown, thrown))
  );
}

/** `fetch` throws a signal's reason; Node's own functions throw an `AbortError` around it. */
function isAbort(thrown: unknown, reason: unknown): boolean {
  return thrown === reason || describe(thrown).name === "AbortError";
}
