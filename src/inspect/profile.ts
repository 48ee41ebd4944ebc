import type { Command } from "../command/command.js";
import { loopOf } from "../compose/stage.js";
import { type Execution, executionOf, withDescendants } from "../execution/execution.js";
import { printable } from "../text/printable.js";

interface Row {
  readonly name: string;
  time: number;
  count: number;
}

/**
 * A line for each command, such as `[43.3%] 2.58 ms FetchData`, by its own time, largest first. In
 * an `each`, the commands of one name share a line.
 */
export function formatProfile(command: Command): string {
  const rows = rowsOf(executionOf(command)).sort((first, second) => second.time - first.time);
  const total = rows.reduce((sum, row) => sum + row.time, 0) || 1;
  return rows
    .map(({ name, time, count }) => {
      const share = ((100 * time) / total).toFixed(1);
      return `[${share}%] ${time.toFixed(2)} ms ${printable(name)}${count > 1 ? ` ×${count}` : ""}`;
    })
    .join("\n");
}

function rowsOf(top: Execution): Row[] {
  const rows = new Map<Execution | string, Row>();
  const loops = new Map<Execution | undefined, string | undefined>();
  for (const each of withDescendants(top)) {
    const { name } = each.plan;
    const loop = loops.get(each.place.parent) ?? loopOf(each);
    loops.set(each, loop);
    const key = loop ? `${loop} ${name}` : each;
    const row = rows.get(key) ?? { name, time: 0, count: 0 };
    row.time += ownTime(each);
    row.count++;
    rows.set(key, row);
  }
  return [...rows.values()];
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
