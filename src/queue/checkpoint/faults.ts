import type { Execution } from "../../execution/execution.js";
import { describe } from "../../outcome/exception.js";
import { type Party, type Verdict, verdictOf } from "../../outcome/verdict.js";
import { isErrorClass } from "../../policies/retry.js";
import type { SavedFault } from "../stored/record.js";

// A fault on its way into a record, and out of one.

export function savedFault(execution: Execution, verdict: Verdict): SavedFault {
  const { status, reason, source, metadata, cause, thrown } = verdict;
  const indexOf = (party: Party): number => {
    const { place } = party as Execution;
    return (place.run === execution.place.run ? place : execution.place).index;
  };
  const saved: SavedFault = {
    status,
    reason,
    source,
    causedBy: indexOf(verdict.origin),
    thrownBy: indexOf(verdict.via),
  };
  if (metadata) saved.metadata = metadata;
  if (execution.attempt.hasErrors) saved.errors = execution.attempt.errors.messages;
  if (cause !== undefined) {
    const { code } = Object(cause) as { code?: unknown };
    const hasCode = typeof code === "string" || typeof code === "number";
    saved.cause = { ...describe(cause), ...(hasCode && { code }) };
  }
  if (cause instanceof Error) saved.classes = [...new Set([cause, thrown].flatMap(classesOf))];
  if (verdict.rethrow === "here") saved.rethrown = true;
  for (const flag of ["provisional", "declared", "wrapped", "stopsParent"] as const) {
    if (verdict[flag]) saved[flag] = true;
  }
  return saved;
}

function classesOf(error: unknown): string[] {
  if (!(error instanceof Error)) return [];
  const prototype = Object.getPrototypeOf(error);
  return [prototype.constructor.name, ...classesOf(prototype)];
}

export function restoredVerdict(
  execution: Execution,
  saved: SavedFault,
  byIndex: ReadonlyMap<number, Execution>,
): Verdict {
  const cause = saved.cause && causeOf(execution, saved);
  if (saved.errors) execution.attempt.errors.merge(saved.errors);
  const origin = byIndex.get(saved.causedBy) ?? execution;
  return verdictOf(origin, saved.status, saved.reason, saved.source, {
    via: byIndex.get(saved.thrownBy) ?? execution,
    metadata: saved.metadata,
    cause,
    thrown: cause,
    rethrow: saved.rethrown && "here",
    provisional: saved.provisional ?? false,
    declared: saved.declared ?? false,
    wrapped: saved.wrapped ?? false,
    stopsParent: saved.stopsParent ?? false,
  });
}

/** An error like the saved one, of a class that the nearest `retry.on` above it would know it by. */
function causeOf(execution: Execution, { cause, classes = [] }: SavedFault): Error {
  const error = Object.assign(new Error(), cause);
  for (let each: Execution | undefined = execution; each; each = each.place.parent) {
    const known = [each.plan.retry?.on]
      .flat()
      .filter(isErrorClass)
      .find(({ name }) => classes.includes(name));
    if (known) return Object.setPrototypeOf(error, known.prototype);
  }
  return error;
}
