import type { Metadata, State, Status, Summary } from "../outcome/status.js";
import type { Party } from "../outcome/verdict.js";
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
  const { verdict } = execution;
  const { reason, metadata } = remarksOf(execution);
  // An index means something only in its own run.
  const indexOf = (party: Party | undefined): number | undefined =>
    (party as Execution | undefined)?.run === execution.run
      ? (party as Execution).index
      : undefined;
  const all = {
    index: execution.index,
    cmdId: cmdIdOf(execution),
    command: execution.plan.name,
    outcome: outcomeOf(execution),
    state: execution.state,
    status: statusOf(execution),
    reason,
    metadata,
    causedBy: indexOf(verdict?.origin),
    thrownBy: indexOf(verdict?.via),
    runtime: execution.runtime,
  };
  return Object.fromEntries(
    Object.entries(all).filter(([, value]) => value !== undefined),
  ) as unknown as Summary;
}
