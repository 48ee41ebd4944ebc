import { printable } from "../text/printable.js";
import type { Execution } from "./execution.js";

// Where a fault began, in words: `Checkout > ReserveStock[3]`.

/** The path of the command where its fault began, if it has a fault. */
export function faultPathOf(execution: Execution): string | undefined {
  const { verdict } = execution.outcome;
  if (!verdict) return undefined;
  const origin = verdict.origin as Execution;
  if (origin.place.run === execution.place.run) return pathOf(origin);

  // It came from a run that one of the commands had started apart. Each run gives a part.
  const carriers = new Set([execution]);
  for (const { outcome } of carriers) carriers.add((outcome.verdict?.via ?? origin) as Execution);
  return [...carriers]
    .filter(({ place }, at, all) => place.run !== all[at + 1]?.place.run)
    .map(pathOf)
    .join(" > ");
}

function pathOf(execution: Execution): string {
  const names: string[] = [];
  for (let each: Execution | undefined = execution; each; each = each.place.parent) {
    const { item } = each.place.placement;
    names.push(each.plan.name + (item === undefined ? "" : `[${item}]`));
  }
  return names.reverse().join(" > ");
}

/**
 * Gives what is to be thrown for the command's fault. If that began in a step, the stack ends with
 * the step's path, which no frame can show. It takes the place of one from an earlier throw.
 */
export function withFaultPath(execution: Execution, thrown: unknown): unknown {
  if (execution.outcome.verdict?.origin === execution) return thrown;
  try {
    const error = thrown as { stack: string };
    const frames = error.stack.replace(/\n {4}in step .*$/, "");
    error.stack = `${frames}\n    in step ${printable(faultPathOf(execution))}`;
  } catch {
    // Anything can be thrown: what has no stack, or is frozen, goes as it is.
  }
  return thrown;
}
