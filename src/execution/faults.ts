import { summarize } from "../contract/errors.js";
import { describe, reasonFor } from "../outcome/exception.js";
import { type Boundary, Fault, faultClasses, findingOf, makeFault } from "../outcome/fault.js";
import type { Failure } from "../outcome/result.js";
import type { FaultStatus } from "../outcome/status.js";
import { type Verdict, verdictOf } from "../outcome/verdict.js";
import { errorText } from "../text/error-text.js";
import type { Execution } from "./execution.js";
import { withFaultPath } from "./fault-path.js";
import type { DefaultReason } from "./plan.js";
import type { Phase, Suppressed } from "./scope.js";
import { lineOf } from "./tree.js";

// How a command comes by its fault.

/** The command's own word on its outcome. Without a reason, it takes `fallback`, else the status. */
export function halted(
  execution: Execution,
  status: FaultStatus,
  said: Partial<Pick<Failure, "reason" | "metadata" | "cause">>,
  fallback?: DefaultReason,
): Verdict {
  const given = said.reason ?? fallback ?? status;
  const error = typeof given === "function" ? new given() : undefined;
  const reason = error ? error.message || (given as ErrorConstructor).name : String(given);
  const details = { metadata: said.metadata, cause: said.cause ?? error };
  return verdictOf(execution, status, reason, "halt", details);
}

/** The verdict of a `failure()` that the command's code has given. */
export function failed(execution: Execution, failure: Failure): Verdict {
  const { plan, place } = execution;
  const { defaultFailure } = plan.isInline ? (place.parent as Execution).plan : plan;
  return halted(execution, "failure", failure, defaultFailure);
}

/** The verdict that the command's `errors` make. */
export function fromErrors(execution: Execution, status: FaultStatus, cause?: unknown): Verdict {
  const { errors } = execution.attempt;
  const details = { metadata: errors.messages, cause, site: cause };
  return verdictOf(execution, status, summarize(errors), "halt", details);
}

export function defect(
  execution: Execution,
  reason: string,
  metadata?: Verdict["metadata"],
): Verdict {
  return verdictOf(execution, "error", reason, "defect", { metadata });
}

export function cancelled(execution: Execution, reason: unknown): Verdict {
  return verdictOf(execution, "error", reasonFor(reason), "cancellation", { cause: reason });
}

/** Ends the command if its signal has aborted or its transaction is lost. Tells if it has a fault. */
export function isStopped(execution: Execution): boolean {
  const { cancellation, outcome } = execution;
  if (outcome.verdict) return true;
  // Asking lets a journal find that it has lost the run, and abort it.
  if (cancellation && (execution.isSuspended || cancellation.aborted)) {
    execution.settle(cancelled(execution, cancellation.reason));
  }
  stopIfLost(execution);
  return outcome.verdict !== undefined;
}

export function stopIfLost(execution: Execution): void {
  const lost = execution.transaction?.lost;
  if (lost && !execution.outcome.verdict) caught(execution, lost.error);
}

/** Turns what was thrown into the command's fault, or suppresses it if a fault stands already. */
export function caught(execution: Execution, thrown: unknown, phase: Phase = "execute"): undefined {
  if (thrown instanceof Fault) {
    const { owner, verdict } = findingOf(thrown);
    if (owner === execution) execution.settle(verdict);
    else passUp(execution, owner as Execution, verdict);
    return;
  }

  const { cancellation, place } = execution;
  const child = place.children.findLast((each) => hasThrown(each, thrown));
  if (child) passUp(execution, child);
  else if (cancellation?.aborted && isAbort(thrown, cancellation.reason)) {
    execution.settle(cancelled(execution, cancellation.reason));
  } else {
    const details = { cause: thrown, thrown, site: thrown };
    const verdict = verdictOf(execution, "error", reasonFor(thrown), "exception", details);
    if (execution.settle(verdict)) wrap(execution, verdict);
    else suppress(execution, phase, thrown);
  }
}

/** Makes a child's fault the command's own, unless it has one already. */
export function passUp(
  execution: Execution,
  child: Execution,
  fault = child.outcome.verdict as Verdict,
): Verdict {
  const verdict = fault.passedUpBy(child);
  if (execution.settle(verdict)) {
    takeErrors(execution, child);
    if (verdict.source === "exception") wrap(execution, verdict);
  }
  return verdict;
}

export function takeErrors(execution: Execution, child: Execution): void {
  if (child.attempt.hasErrors) execution.attempt.errors.merge(child.attempt.errors);
}

/** Applies `wrapErrorsIn`. An exception that a child has wrapped stays as it is. */
function wrap(execution: Execution, verdict: Verdict): void {
  const { thrown, cause, wrapped } = verdict;
  const Wrapper = execution.plan.wrapErrorsIn ?? execution.scope.settings.wrapErrorsIn;
  if (!Wrapper || wrapped || !Object.is(cause, thrown)) return;
  if (typeof Wrapper === "string") verdict.wrap(Wrapper, thrown);
  else if (!(thrown instanceof Wrapper)) {
    try {
      const wrapper = new Wrapper(describe(thrown).message, { cause: thrown });
      wrapper.cause ??= thrown;
      verdict.wrap(reasonFor(wrapper), wrapper);
    } catch (error) {
      suppress(execution, "execute", error);
    }
  }
}

/** Whether `thrown` is what the child's `callOrThrow`, `unwrap` or `call` has thrown. */
function hasThrown({ outcome: { verdict } }: Execution, thrown: unknown): boolean {
  if (!verdict?.raised) return false;
  const isRethrown = verdict.rethrow === "here" && Object.is(verdict.thrown, thrown);
  return isRethrown || Object.is(verdict.cause, thrown);
}

/** `fetch` throws a signal's reason; Node's own functions throw an `AbortError` around it. */
function isAbort(thrown: unknown, reason: unknown): boolean {
  return thrown === reason || describe(thrown).name === "AbortError";
}

// How a fault reaches the user's code.

/** The `Fault` of a verdict. `halt` is the method that the user called, if this is its moment. */
export function faultOf(execution: Execution, verdict: Verdict, halt?: Boundary): Fault {
  const make = (): Fault => {
    const { plan, scope } = execution;
    const isOwn = plan.dynamicFaults ?? scope.settings.dynamicFaults ?? true;
    const classes = isOwn ? plan.faults() : faultClasses;
    return makeFault(classes[verdict.status], { owner: execution, verdict }, halt);
  };
  return verdict.fault(make, halt !== undefined) as Fault;
}

export function standingFault(execution: Execution): Fault | undefined {
  const { verdict } = execution.outcome;
  return verdict && faultOf(execution, verdict);
}

/**
 * The fault to throw so that the user's code stops. It is the one that stands, unless the code
 * comes too late to change the outcome: then it is a fault of its own, to be suppressed.
 */
export function stopWith(execution: Execution, verdict: Verdict, halt?: Boundary): Fault {
  if (execution.isCleaningUp) return faultOf(execution, verdict, halt);
  execution.attempt.halt();
  if (execution.settle(verdict)) return faultOf(execution, verdict, halt);
  return faultOf(execution, execution.outcome.verdict ?? verdict);
}

/** What `callOrThrow` rejects with. */
export function rejectionOf(execution: Execution, verdict: Verdict): unknown {
  if (verdict.source !== "exception" && verdict.source !== "cancellation") {
    return withFaultPath(execution, faultOf(execution, verdict));
  }
  verdict.raise();
  return withFaultPath(execution, verdict.cause);
}

/** Keeps an exception that cannot change the outcome, on the command and its ancestors. */
export function suppress(execution: Execution, phase: Phase, error: unknown): void {
  const suppressed = { command: execution.command, phase, error };
  for (const { outcome } of lineOf(execution)) outcome.addSuppressed(suppressed);
  tellOfSuppressed(execution, suppressed);
}

export function tellOfSuppressed({ scope }: Execution, suppressed: Suppressed): void {
  const report = async (): Promise<unknown> =>
    scope.settings.onSuppressedError(suppressed as never);
  report().catch((failure) =>
    console.error(
      "behest: onSuppressedError threw %s\non %s",
      errorText(failure),
      errorText(suppressed.error),
    ),
  );
}
