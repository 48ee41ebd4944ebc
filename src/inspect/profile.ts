import type { Command } from "../command/command.js";
import { type Execution, executionOf, withDescendants } from "../execution/execution.js";
import { printable } from "../text/printable.js";

/** A line for each command, such as `[43.3%] 2.58 ms FetchData`, by its own time, largest first. */
export function formatProfile(command: Command): string {
  const rows = withDescendants(executionOf(command))
    .map((each) => ({ name: printable(each.plan.name), time: ownTime(each) }))
    .sort((first, second) => second.time - first.time);
  const total = rows.reduce((sum, row) => sum + row.time, 0) || 1;
  return rows
    .map(
      ({ name, time }) => `[${((100 * time) / total).toFixed(1)}%] ${time.toFixed(2)} ms ${name}`,
    )
    .join("\n");
}

/** The time in which no child was running. Parallel children overlap, so their times do not add. */
function ownTime({ outcome, place }: Execution): number {
  const { startedAt, runtime = 0 } = outcome;
  const children = place.children.map((child) => child.outcome);
  const end = startedAt + runtime;
  let own = runtime;
  let covered = startedAt;
  for (const child of children.toSorted((first, second) => first.startedAt - second.startedAt)) {
    const from = Math.max(child.startedAt, covered);
    const to = Math.min(child.startedAt + (child.runtime ?? Infinity), end);
    if (to <= from) continue;
    own -= to - from;
    covered = to;
  }
  return Math.max(own, 0);
}
