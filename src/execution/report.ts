import type { Metadata, State, Status, Summary, TracedSummary } from "../outcome/status.js";
import type { Execution } from "./execution.js";
import { faultPathOf } from "./fault-path.js";
import { cmdIdOf } from "./keys.js";

// What a command shows of itself.

/** Whether the command has a fault with one of `statuses` and, if one is given, that `reason`. */
export function hasFault(
  { outcome: { verdict } }: Execution,
  reason: string | undefined,
  ...statuses: Status[]
): boolean {
  if (!verdict || !statuses.includes(verdict.status)) return false;
  return reason === undefined || reason === verdict.reason;
}

/** The reason and metadata of its fault, else those given to a returned `success()`. */
export function remarksOf({ outcome, attempt }: Execution): {
  readonly reason?: string | undefined;
  readonly metadata?: Metadata | undefined;
} {
  return outcome.verdict ?? attempt.returned ?? {};
}

export function outcomeOf(execution: Execution): State | Status {
  const { state, status, verdict } = execution.outcome;
  return state === "pending" || (verdict && verdict.origin !== execution) ? state : status;
}

export function summaryOf(execution: Execution): Summary {
  const { state, status, verdict, runtime } = execution.outcome;
  const { index, run } = execution.place;
  const { reason, metadata } = remarksOf(execution);
  const summary: Summary = {
    index,
    cmdId: cmdIdOf(execution),
    command: execution.plan.name,
    outcome: outcomeOf(execution),
    state,
    status,
  };
  if (reason !== undefined) summary.reason = reason;
  if (metadata !== undefined) summary.metadata = metadata;
  if (verdict) {
    // An index means something only in its own run.
    const [origin, via] = [verdict.origin as Execution, verdict.via as Execution];
    if (origin.place.run === run) summary.causedBy = origin.place.index;
    if (via.place.run === run) summary.thrownBy = via.place.index;
  }
  if (runtime !== undefined) summary.runtime = runtime;
  return summary;
}

/** The summary for people to read: with the path of the command where the fault began. */
export function tracedSummaryOf(execution: Execution): TracedSummary {
  const summary: TracedSummary = summaryOf(execution);
  const causedIn = faultPathOf(execution);
  if (causedIn) summary.causedIn = causedIn;
  return summary;
}
