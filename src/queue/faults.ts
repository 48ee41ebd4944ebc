import type { Execution } from "../execution/execution.js";
import { describe } from "../outcome/exception.js";
import { type Party, Verdict } from "../outcome/verdict.js";
import { isErrorClass } from "../policies/retry.js";
import type { SavedFault } from "./format.js";

// A fault on its way into a checkpoint, and out of one.

export function savedFault(execution: Execution, verdict: Verdict): SavedFault {
  const { status, reason, source, metadata, cause, thrown } = verdict;
  const indexOf = (party: Party): number =>
    ((party as Execution).run === execution.run ? (party as Execution) : execution).index;
  const saved: SavedFault = {
    status,
    reason,
    source,
    causedBy: indexOf(verdict.origin),
    thrownBy: indexOf(verdict.via),
  };
  if (metadata) saved.metadata = metadata;
  if (execution.hasErrors) saved.errors = execution.errors.messages;
  if (cause !== undefined) saved.cause = describe(cause);
  if (cause instanceof Error) saved.classes = [...new Set([cause, thrown].flatMap(classesOf))];
  if (verdict.rethrown) saved.rethrown = true;
  if (verdict.provisional) saved.provisional = true;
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
  const verdict = new Verdict(
    saved.status,
    saved.reason,
    saved.source,
    byIndex.get(saved.causedBy) ?? execution,
  );
  verdict.via = byIndex.get(saved.thrownBy) ?? execution;
  verdict.metadata = saved.metadata;
  verdict.provisional = saved.provisional ?? false;
  verdict.rethrown = saved.rethrown ?? false;
  if (saved.cause) verdict.cause = verdict.thrown = causeOf(execution, saved);
  if (saved.errors) execution.errors.merge(saved.errors);
  return verdict;
}

/** An error like the saved one, of a class that the nearest `retry.on` above it would know it by. */
function causeOf(execution: Execution, { cause, classes = [] }: SavedFault): Error {
  const error = Object.assign(new Error(), cause);
  for (let each: Execution | undefined = execution; each; each = each.parent) {
    const known = [each.plan.retry?.on]
      .flat()
      .filter(isErrorClass)
      .find(({ name }) => classes.includes(name));
    if (known) return Object.setPrototypeOf(error, known.prototype);
  }
  return error;
}
