import { summarize } from "../contract/errors.js";
import { reasonFor } from "../outcome/exception.js";
import { type Boundary, type Fault, faultClasses, makeFault } from "../outcome/fault.js";
import type { Failure } from "../outcome/result.js";
import type { FaultStatus } from "../outcome/status.js";
import { Verdict } from "../outcome/verdict.js";
import type { Execution } from "./execution.js";
import type { DefaultReason } from "./plan.js";

/** Records a fault, and tells whether it counted: the first one stands. */
export function settle(execution: Execution, verdict: Verdict): boolean {
  const open = !execution.verdict || execution.verdict.provisional;
  if (!open || execution.isFinal || execution.tidying > 0) return false;
  execution.verdict = verdict;
  return true;
}

/** The command's own word on its outcome. Without a reason, it takes `fallback`, else the status. */
export function spoken(
  execution: Execution,
  status: FaultStatus,
  said: Partial<Pick<Failure, "reason" | "metadata" | "cause">>,
  fallback?: DefaultReason,
): Verdict {
  const given = said.reason ?? fallback ?? status;
  const error = typeof given === "function" ? new given() : undefined;
  const reason = error ? error.message || (given as ErrorConstructor).name : String(given);
  const verdict = new Verdict(status, reason, "halt", execution);
  verdict.metadata = said.metadata;
  verdict.cause = said.cause ?? error;
  return verdict;
}

/** The verdict that the command's `errors` make. */
export function fromErrors(execution: Execution, status: FaultStatus): Verdict {
  const { errors } = execution;
  return spoken(execution, status, { reason: summarize(errors), metadata: errors.messages });
}

export function defect(execution: Execution, reason: string): Verdict {
  return new Verdict("error", reason, "defect", execution);
}

export function cancelled(execution: Execution, reason: unknown): Verdict {
  const verdict = new Verdict("error", reasonFor(reason), "cancellation", execution);
  verdict.cause = reason;
  return verdict;
}

/** Ends the command if its signal has aborted, and tells whether it has a fault now. */
export function isStopped(execution: Execution): boolean {
  const { cancellation } = execution;
  if (!execution.verdict && cancellation?.aborted) {
    settle(execution, cancelled(execution, cancellation.reason));
  }
  const lost = execution.transaction?.lost;
  if (lost && !execution.verdict) {
    const verdict = new Verdict("error", reasonFor(lost.error), "exception", execution);
    verdict.cause = verdict.thrown = verdict.site = lost.error;
    settle(execution, verdict);
  }
  return execution.verdict !== undefined;
}

/** The `Fault` of a verdict, made on first use. */
export function faultOf(execution: Execution, verdict: Verdict, halt?: Boundary): Fault {
  if (!verdict.fault) {
    const { plan, scope } = execution;
    const classes =
      (plan.dynamicFaults ?? scope.dynamicFaults ?? true) ? plan.faults() : faultClasses;
    verdict.fault = makeFault(classes[verdict.status], { owner: execution, verdict }, halt);
    if (halt) verdict.site ??= verdict.fault;
  }
  return verdict.fault as Fault;
}

/**
 * The fault to throw so that the user's code stops. It is the one that stands, unless the code
 * comes too late to change the outcome: then it is a fault of its own, to be suppressed.
 */
export function stopWith(execution: Execution, verdict: Verdict, halt?: Boundary): Fault {
  if (execution.isTidying) return faultOf(execution, verdict, halt);
  execution.halted = true;
  if (settle(execution, verdict)) return faultOf(execution, verdict, halt);
  return faultOf(execution, execution.verdict ?? verdict);
}

/** What `callOrThrow` rejects with. */
export function rejectionOf(execution: Execution, verdict: Verdict): unknown {
  verdict.raised = verdict.source === "exception" || verdict.source === "cancellation";
  return verdict.raised ? verdict.cause : faultOf(execution, verdict);
}
