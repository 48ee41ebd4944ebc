import { issuesOf } from "../contract/errors.js";
import { passUp } from "../execution/exceptions.js";
import type { Execution } from "../execution/execution.js";
import { executionOf, Face } from "../execution/face.js";
import { fromErrors, spoken, stopWith } from "../execution/verdicts.js";
import type { Boundary, Fault } from "../outcome/fault.js";
import { type Failure, isFailure } from "../outcome/result.js";
import type { FaultStatus, Metadata } from "../outcome/status.js";
import type { Verdict } from "../outcome/verdict.js";

export interface HaltDetails {
  metadata?: Metadata | undefined;
  cause?: unknown;
  result?: unknown;
}

/** Records a halt, and gives the fault to throw. `method` is the one that the user called. */
export function halt(
  execution: Execution,
  status: FaultStatus,
  said: string | Face | undefined,
  details: HaltDetails = {},
  method: Boundary,
): Fault {
  const { plan } = execution;
  const child = said instanceof Face ? executionOf(said) : undefined;
  const fallback = status === "failure" ? (plan.defaultFailFast ?? plan.defaultFailure) : undefined;
  const verdict = child?.verdict
    ? adopted(child, child.verdict, status, details)
    : spoken(
        execution,
        status,
        { ...details, reason: child ? undefined : (said as string) },
        fallback,
      );

  const fault = stopWith(execution, verdict, method);
  if (execution.verdict === verdict) {
    execution.result = details.result;
    if (child?.hasErrors) execution.errors.merge(child.errors);
  }
  return fault;
}

function adopted(
  child: Execution,
  fault: Verdict,
  status: FaultStatus,
  details: HaltDetails,
): Verdict {
  const verdict = fault.passedUpBy(child);
  // An exception that the user has turned into another status is theirs to answer for.
  if (status !== fault.status) verdict.source = "halt";
  verdict.status = status;
  verdict.rethrown &&= verdict.source === "exception";
  if (details.metadata) verdict.metadata = { ...fault.metadata, ...details.metadata };
  if (details.cause !== undefined) verdict.cause = details.cause;
  return verdict;
}

/** `this.throw(child)`. */
export function throwFrom(execution: Execution, child: Execution): void {
  if (!child.verdict) return;
  throw stopWith(execution, passUp(execution, child, child.verdict));
}

/** `this.propagate(work)`. */
export async function propagate<Value>(
  execution: Execution,
  work: () => Value,
): Promise<Exclude<Awaited<Value>, Failure>> {
  let value: Awaited<Value>;
  try {
    value = await work();
  } catch (error) {
    const issues = issuesOf(error);
    if (!issues) throw error;
    execution.errors.merge(issues);
    const verdict = fromErrors(execution, "invalid");
    verdict.cause = verdict.site = error;
    throw stopWith(execution, verdict);
  }
  if (!isFailure(value)) return value as Exclude<Awaited<Value>, Failure>;

  const verdict = spoken(execution, "failure", value, execution.plan.defaultFailure);
  const fault = stopWith(execution, verdict, propagate);
  if (execution.verdict === verdict) execution.result = value.result;
  throw fault;
}
