import { outermost } from "../../context/branch.js";
import type { Values } from "../../context/context.js";
import { type Execution, executionOf } from "../../execution/execution.js";
import { tracedSummaryOf } from "../../execution/report.js";
import type { Summary } from "../../outcome/status.js";
import { errorText } from "../../text/error-text.js";
import { pack } from "../stored/pack.js";
import type { SavedSuppression } from "../stored/record.js";
import type { Unclaimed } from "./host.js";
import type { Records } from "./records.js";
import { Screening } from "./screening.js";
import { packWithin } from "./storable.js";

/** What `job.outcome()` gives. A value that cannot be stored is left out, and named. */
export function packedOutcome(
  root: Execution,
  suppressed: readonly SavedSuppression[],
  unclaimed: readonly Unclaimed[],
  { writer, host: { maxPayloadBytes: limit } }: Records,
): string {
  const { verdict } = root.outcome;
  const outcome: Summary & {
    context: Values;
    result?: unknown;
    suppressedErrors: SavedSuppression[];
    /** Of a failure: whether `match` may give it to a table of reasons. */
    declared?: boolean;
  } = Object.assign(tracedSummaryOf(root), {
    context: { ...outermost(root.workspace.context) },
    suppressedErrors: [...suppressed],
    ...(unclaimed.length > 0 && { unclaimed }),
    ...(verdict?.status === "failure" && { declared: verdict.isAsDeclared }),
  });
  if (root.attempt.result !== undefined && !root.activity.abandoned) {
    outcome.result = root.attempt.result;
  }
  const whole = packWithin(outcome, limit);
  if (whole !== undefined) return whole;

  const result: Values = { result: outcome.result };
  if (outcome.metadata) outcome.metadata = { ...outcome.metadata };
  // What the records hold has been let through already, however large it has grown.
  const screening = new Screening(writer, limit);
  const problems = [outcome.context, result].flatMap((each) => screening.screen(each));
  const ofMetadata = screening.screen(outcome.metadata ?? {});
  outcome.result = result.result;
  if (outcome.declared && ofMetadata.length > 0) outcome.declared = false;
  for (const why of [...problems, ...ofMetadata]) {
    if (outcome.reason?.includes(why)) continue;
    const error = { name: "TypeError", message: `Left out of the outcome: ${why}` };
    outcome.suppressedErrors.push({ command: root.plan.name, phase: "execute", error });
  }
  return pack(outcome);
}

/** What an operator is shown of a job that is stuck, or has ended `error`. */
export function failureOf(
  root: Execution,
  stuck: readonly Execution[],
  suppressed: readonly SavedSuppression[],
): Error | undefined {
  const { verdict, suppressed: live = [] } = root.outcome;
  const [first] = stuck;
  if (!first && verdict?.status !== "error") return undefined;

  let message = verdict?.reason ?? "";
  const causes = [verdict?.cause ?? verdict?.site];
  if (first) {
    const { name } = first.plan;
    const saved = suppressed.findLast((each) => each.phase === "rollback" && each.command === name);
    const others = stuck.length > 1 ? `, as did ${stuck.length - 1} more` : "";
    const ending = verdict ? `${verdict.status}: ${message}` : "success";
    const why = saved ? ` with [${saved.error.name}] ${saved.error.message}` : "";
    message = `The job is stuck: the rollback of ${name} failed${why}${others}. ${root.plan.name} ended ${ending}`;
    const thrown = live.findLast(({ command }) => executionOf(command) === first);
    causes.unshift(thrown?.error);
  }
  const stacks = causes.filter((cause) => cause !== undefined).map(errorText);
  return Object.assign(new Error(message), { stack: stacks.join("\nwhile undoing ") || message });
}
