import { isDeepStrictEqual } from "node:util";
import { differences } from "./differences.js";
import type { JobTrial, Outcome } from "./job-trial.js";
import { textOf, Variation } from "./variation.js";

const UUID = /[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}/gi;

/** What a run as a job has left. `before` and `after` are copies of its world's state. */
export interface Left {
  readonly trial: JobTrial;
  readonly outcome: Outcome;
  readonly before: unknown;
  readonly after: unknown;
  readonly milliseconds: number;
}

export interface Mismatch {
  readonly lines: string[];
  readonly expected: unknown;
  readonly actual: unknown;
}

/**
 * How a run differs from the first of the `unstopped`, unless it is like one of them. With
 * `byKind`, values need only be of the same kinds.
 */
export function mismatchOf(
  run: Left,
  unstopped: readonly Left[],
  byKind = false,
): Mismatch | undefined {
  // A rollback that restores the state can be held to that, whatever ids its world began with.
  const restores = unstopped.every(
    ({ trial, before, after }) => trial.hasRolledBack && isDeepStrictEqual(before, after),
  );
  const samples = unstopped.map((each) => [partsOf(each)]);
  const variation = new Variation(samples, byKind);
  const blurred = (each: Left, state: unknown): Record<string, unknown> => ({
    ...(variation.blur(partsOf(each)) as object),
    ...(restores && { state }),
  });

  const actual = blurred(run, run.after);
  const all = unstopped.map((each) => blurred(each, run.before));
  const [expected = {}] = all;
  if (all.some((each) => isDeepStrictEqual(each, actual))) return undefined;

  const { status, reason } = run.outcome;
  const hasEndedAlike = unstopped.some(({ outcome }) => outcome.reason === reason);
  const errors = isDeepStrictEqual(expected.errors, actual.errors) ? [] : partsOf(run).errors;
  const parts = hasEndedAlike ? ["state", "status", "context", "result"] : ["state"];
  const lines = [
    ...(hasEndedAlike ? [] : [`it ended ${status}${reason ? `: ${reason}` : ""}`]),
    ...(errors.length > 0 ? errors : differences(expected.errors, actual.errors, "errors")),
    ...parts.flatMap((part) => differences(expected[part], actual[part], part)),
  ];
  if (lines.length === 0)
    lines.push(...differences(expected.uuids, actual.uuids, "the number of different UUIDs"));
  return { lines, expected, actual };
}

function partsOf({ after, outcome }: Left): Record<string, unknown> & { errors: string[] } {
  const { status, reason, context, result, suppressedErrors } = outcome;
  const errors = suppressedErrors.map(({ command, phase, error: { name, message } }) =>
    phase === "rollback"
      ? `the rollback() of ${command} failed: [${name}] ${message}`
      : `an error of ${command} was suppressed: [${name}] ${message}`,
  );
  // An id that is drawn again after the stop looks like any other, but there is one more.
  const uuids = new Set(textOf([after, context, result]).match(UUID)).size;
  return { state: after, status, reason, context, result, errors, uuids };
}

/** Whether the steps that both ran began and ended in one order. */
export function isInOrderOf({ trial: one }: Left, { trial: other }: Left): boolean {
  return isDeepStrictEqual(
    [...one.order].filter((each) => other.order.has(each)),
    [...other.order].filter((each) => one.order.has(each)),
  );
}
