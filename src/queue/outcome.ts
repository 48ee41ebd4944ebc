import { outermost } from "../context/branch.js";
import type { Values } from "../context/context.js";
import type { Execution } from "../execution/execution.js";
import { summaryOf } from "../execution/summary.js";
import type { Summary } from "../outcome/status.js";
import {
  type Checkpoint,
  FORMAT,
  type SavedFault,
  type SavedSuppression,
  type StoredOutcome,
} from "./format.js";
import { pack } from "./pack.js";
import { packWithin, prune } from "./storable.js";

/** What `job.outcome()` gives. A value that cannot be stored is left out, and named. */
export function storedOutcome(
  root: Execution,
  suppressed: readonly SavedSuppression[],
  limit: number,
): StoredOutcome {
  const outcome: Summary & {
    context: Values;
    result?: unknown;
    suppressedErrors: SavedSuppression[];
  } = Object.assign(summaryOf(root), {
    context: { ...outermost(root.context) },
    suppressedErrors: [...suppressed],
  });
  if (root.result !== undefined && !root.abandoned) outcome.result = root.result;
  const whole = packWithin(outcome, limit);
  if (whole !== undefined) return { format: FORMAT, outcome: whole };

  const result: Values = { result: outcome.result };
  if (outcome.metadata) outcome.metadata = { ...outcome.metadata };
  const problems = [outcome.context, result, outcome.metadata ?? {}].flatMap((each) =>
    prune(each, limit),
  );
  outcome.result = result.result;
  for (const [, why] of problems) {
    if (outcome.reason?.includes(why)) continue;
    const error = { name: "TypeError", message: `Left out of the outcome: ${why}` };
    outcome.suppressedErrors.push({ command: root.plan.name, phase: "execute", error });
  }
  return { format: FORMAT, outcome: pack(outcome) };
}

/** For a job that has turned back, and whose hooks or middleware kill every worker. */
export function outcomeWithoutRunning(
  { root, suppressed }: Checkpoint,
  cmdId: string,
): StoredOutcome {
  const { status, reason, metadata, causedBy, thrownBy } = root.fault as SavedFault;
  const state = "interrupted";
  const summary = {
    index: 1,
    cmdId,
    command: root.name,
    outcome: causedBy === 1 ? status : state,
    state,
    status,
    reason,
    ...(metadata && { metadata }),
    causedBy,
    thrownBy,
  };
  const outcome = {
    ...summary,
    context: root.context?.values,
    suppressedErrors: suppressed,
  };
  return { format: FORMAT, outcome: pack(outcome) };
}
