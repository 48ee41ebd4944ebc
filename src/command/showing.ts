import type { Execution } from "../execution/execution.js";
import { faultPathOf } from "../execution/fault-path.js";
import { executionOf, type Hooks } from "../execution/hooks.js";
import { remarksOf, summaryOf, tracedSummaryOf } from "../execution/report.js";
import type { Summary } from "../outcome/status.js";
import { printable } from "../text/printable.js";

// How a command looks to a console and to a test runner, neither of which can see its private state.

const INSPECT = Symbol.for("nodejs.util.inspect.custom");

/** What `toJSON()` gives. The fault's path is not among its fields, but is printed with them. */
export function printingSummaryOf(execution: Execution): Summary {
  const summary = summaryOf(execution);
  const causedIn = faultPathOf(execution);
  if (!causedIn) return summary;
  return Object.defineProperty(summary, INSPECT, { value: () => ({ ...summary, causedIn }) });
}

/** It is all on the prototype, so a call pays nothing, and a command's own fields stay its user's. */
export function showOutcome(prototype: Hooks): void {
  Object.defineProperties(prototype, {
    [INSPECT]: {
      value(this: Hooks): Summary {
        return tracedSummaryOf(executionOf(this));
      },
    },
    // Deep comparisons tell objects apart by their tags. And for a diff, vitest copies only those
    // that have none: a copy of a command would throw when it is read.
    [Symbol.toStringTag]: { get: tag },
  });
  // Jest's diff shows the getters that are enumerable.
  for (const key of ["status", "reason", "metadata", "result"]) {
    Object.defineProperty(prototype, key, { enumerable: true });
  }
}

/** `Object (failure: declined)`. A prototype, or a proxy of a command, has no state and no tag. */
function tag(this: Hooks): string | undefined {
  try {
    const execution = executionOf(this);
    const { isFinal, status, state } = execution.outcome;
    const { reason } = remarksOf(execution);
    return `Object (${isFinal ? status : state}${reason ? `: ${printable(reason)}` : ""})`;
  } catch {
    return undefined;
  }
}
