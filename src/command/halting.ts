import { issuesOf } from "../contract/errors.js";
import type { Execution } from "../execution/execution.js";
import { failed, fromErrors, halted, passUp, stopWith, takeErrors } from "../execution/faults.js";
import { executionOf, Hooks } from "../execution/hooks.js";
import type { Boundary, Fault } from "../outcome/fault.js";
import { type Failure, isFailure } from "../outcome/result.js";
import type { FaultStatus, Metadata } from "../outcome/status.js";
import type { Verdict } from "../outcome/verdict.js";

/** What a halt may say beside its reason. */
export type HaltDetails = {
  metadata?: Metadata | undefined;
  cause?: unknown;
  result?: unknown;
};

/** Records a halt, and gives the fault to throw. `method` is the one that the user called. */
export function halt(
  execution: Execution,
  status: FaultStatus,
  said: string | Hooks | undefined,
  details: HaltDetails = {},
  method: Boundary,
): Fault {
  const { plan } = execution;
  const child = said instanceof Hooks ? executionOf(said) : undefined;
  const fallback = status === "failure" ? (plan.defaultFailFast ?? plan.defaultFailure) : undefined;
  const reason = child ? undefined : (said as string);
  const verdict = child?.outcome.verdict
    ? adopted(child, child.outcome.verdict, status, details)
    : halted(execution, status, { ...details, reason }, fallback);

  const fault = stopWith(execution, verdict, method);
  if (execution.outcome.verdict === verdict) {
    execution.attempt.give(details.result);
    if (child) takeErrors(execution, child);
  }
  return fault;
}

function adopted(
  child: Execution,
  fault: Verdict,
  status: FaultStatus,
  { metadata, cause }: HaltDetails,
): Verdict {
  const changes = {
    adopted: true,
    ...(metadata && { metadata: { ...fault.metadata, ...metadata }, declared: false }),
    ...(cause !== undefined && { cause }),
  };
  return fault.passedUpBy(child, changes, status);
}

/** `this.throw(child)`. */
export function throwFrom(execution: Execution, child: Execution): void {
  if (child.outcome.verdict) throw stopWith(execution, passUp(execution, child));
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
    if (!issues || execution.activity.ended) throw error;
    execution.errors.merge(issues);
    throw stopWith(execution, fromErrors(execution, "invalid", error));
  }
  if (!isFailure(value)) return value as Exclude<Awaited<Value>, Failure>;

  const verdict = failed(execution, value);
  const fault = stopWith(execution, verdict, propagate);
  if (execution.outcome.verdict === verdict) execution.attempt.give(value.result);
  throw fault;
}
