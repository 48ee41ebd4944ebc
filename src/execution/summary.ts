import type { Metadata, State, Status, Summary } from "../outcome/status.js";
import type { Execution } from "./execution.js";

export function statusOf({ verdict }: Execution): Status {
  return verdict?.status ?? "success";
}

/** Whether the command has a fault with one of `statuses` and, if one is given, that `reason`. */
export function hasFault(
  { verdict }: Execution,
  reason: string | undefined,
  ...statuses: Status[]
): boolean {
  if (!verdict || !statuses.includes(verdict.status)) return false;
  return reason === undefined || reason === verdict.reason;
}

export function remarksOf({ verdict, extras }: Execution): {
  reason?: string | undefined;
  metadata?: Metadata | undefined;
} {
  return verdict ?? extras?.remarks ?? {};
}

export function outcomeOf(execution: Execution): State | Status {
  const { state, verdict } = execution;
  return state === "pending" || (verdict && verdict.origin !== execution)
    ? state
    : statusOf(execution);
}

export function cmdIdOf(execution: Execution): string {
  return execution.scope.cmdId ?? execution.run.id;
}

export function idempotencyKeyOf(execution: Execution): string {
  const { parent, slot } = execution;
  return parent ? `${idempotencyKeyOf(parent)}/${slot}` : cmdIdOf(execution);
}

export function summaryOf(execution: Execution): Summary {
  const { index, plan, state, verdict, runtime, run } = execution;
  const { reason, metadata } = remarksOf(execution);
  const summary: Summary = {
    index,
    cmdId: cmdIdOf(execution),
    command: plan.name,
    outcome: outcomeOf(execution),
    state,
    status: statusOf(execution),
  };
  if (reason !== undefined) summary.reason = reason;
  if (metadata !== undefined) summary.metadata = metadata;
  // An index means something only in its own run.
  const [origin, via] = [verdict?.origin, verdict?.via] as (Execution | undefined)[];
  if (origin?.run === run) summary.causedBy = origin.index;
  if (via?.run === run) summary.thrownBy = via.index;
  if (runtime !== undefined) summary.runtime = runtime;
  return summary;
}
