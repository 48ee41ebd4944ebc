import type { SavedCommand, Update } from "../stored/record.js";
import type { Checkpoint } from "./checkpoint.js";
import type { JobHost } from "./host.js";

// Records that come from no run: they change where a job stands before it goes on.

/** Asks the database which transactions have committed. It gives nothing if that cannot be asked now. */
export async function settleCommits(
  checkpoint: Checkpoint,
  host: JobHost,
): Promise<Update | undefined> {
  const { commands, openCommits } = checkpoint;
  const update = { committed: [] as string[], closedCommits: [] as string[] };
  const changed = new Map<number, SavedCommand>();
  const isUnder = ({ parent = 0 }: SavedCommand, index: number): boolean =>
    parent === index || (parent > index && isUnder(commands.get(parent) as SavedCommand, index));

  for (const { key, unmarked, finished } of openCommits) {
    // With no table it cannot be known, and the step stays in doubt.
    if (unmarked || !host.commitMarks) {
      update.closedCommits.push(key);
      continue;
    }
    const hasCommitted = await host.commitMarks.settle(key).catch((error) => host.report(error));
    if (hasCommitted === undefined) return undefined;
    update[hasCommitted ? "committed" : "closedCommits"].push(key);
    const saved = commands.get(finished.index);
    if (!hasCommitted && saved?.cutOff?.startsWith("committing")) {
      const { cutOff: _, unsure: __, ...begun } = saved;
      changed.set(saved.index, { ...begun, databaseUndone: true });
    }
    for (const { databaseUndone, ...each } of hasCommitted ? commands.values() : []) {
      if (databaseUndone && isUnder(each, finished.index)) changed.set(each.index, each);
    }
  }
  return { ...update, commands: [...changed.values()] };
}

/**
 * Puts in doubt the steps that had begun when a worker died. A unit keeps its place, to start again.
 * What is inside one is left behind, and so is every unit of a job that is given up.
 */
export function cutOffSteps(
  { commands, commits }: Checkpoint,
  hasDied: boolean,
  isGivenUp: boolean,
): Update | undefined {
  const changed: SavedCommand[] = [];
  let order = 0;
  for (const { undoOrder = 0 } of commands.values()) order = Math.max(order, undoOrder);

  for (const { begun, ...saved } of commands.values()) {
    if (saved.late && !saved.undoOrder) {
      const doubt = { work: "done", unsure: true, undoOrder: ++order } as const;
      changed.push({ cutOff: "running", ...saved, ...doubt });
    }
    if (!saved.unit) continue;
    const isCutOff = hasDied && begun && saved.undoable && !saved.cutOff;
    if (isCutOff) Object.assign(saved, { cutOff: "running", unsure: true });
    if (!saved.inside && !isGivenUp) {
      if (isCutOff) changed.push(saved);
      continue;
    }
    const commit = [...commits.values()].findLast(({ finished }) => finished.index === saved.index);
    if (commit && saved.cutOff?.startsWith("committing")) {
      const { finished } = commit;
      const undo = finished.undoOrder && { undoOrder: ++order };
      changed.push({ ...finished, ...undo, ...(saved.parent && { ended: true, running: true }) });
    } else if (saved.parent) {
      const { unit: _, ...left } = saved;
      const undo = saved.unsure && ({ work: "done", undoOrder: ++order } as const);
      changed.push({ ...left, ...undo, ended: true, running: true });
    } else changed.push(saved);
  }
  return changed.length > 0 ? { commands: changed } : undefined;
}

/**
 * Gets a job past the point at which workers keep dying. One going forwards turns back, and one that
 * is rolling back leaves out the undo that is next. With none left, its own code must not run.
 */
export function stepAround(
  { root, commands }: Checkpoint,
  name: string,
  crashes: number,
): { update: Update; runsOwnCode: boolean } {
  const message = `${crashes} workers died at the same point`;
  const due = [...commands.values()]
    .filter(({ work, undoOrder }) => work === "done" && undoOrder)
    .sort((first, second) => (second.undoOrder ?? 0) - (first.undoOrder ?? 0));
  const owed = due.find((each) => each.owed);

  const turned: SavedCommand[] = [];
  // With an undo left out it must not go forwards either: the work under that key may be gone.
  if ((!root?.fault || root.fault.provisional) && (!root?.ended || root.running)) {
    const { running: _, ended: __, ...opened } = root ?? ({ name, index: 1 } as SavedCommand);
    const reason = `${name} was given up: ${message}`;
    const fault = { status: "error", reason, source: "defect", causedBy: 1, thrownBy: 1 } as const;
    turned.push({ ...opened, fault });
    if (!owed) return { update: { commands: turned }, runsOwnCode: true };
  }

  const next = owed ?? (root?.ended ? undefined : due[0]);
  const error = { name: "Error", message: `Given up: ${message}` };
  if (!next) {
    const suppressed = [{ command: name, phase: "onInterrupted", error } as const];
    return { update: { suppressed }, runsOwnCode: false };
  }
  const { owed: _, ...stuck } = (next.index === 1 && turned[0]) || next;
  const suppressed = [{ command: next.name, phase: "rollback", error } as const];
  return {
    update: { commands: [...turned, { ...stuck, work: "stuck" }], suppressed },
    runsOwnCode: true,
  };
}

/** Makes each undo that failed due again. Format 1 did not keep what one would need. */
export function retryUndos({ commands }: Checkpoint): Update {
  const stuck = [...commands.values()].filter(({ work }) => work === "stuck");
  const error = {
    name: "Error",
    message:
      "It failed in format 1, which kept no data to run it again: mend it, and remove the job",
  };
  return {
    commands: stuck.flatMap((each) =>
      each.undoOrder ? { ...each, work: "done", owed: true } : [],
    ),
    forgiven: [...new Set(stuck.map(({ name }) => name))],
    suppressed: stuck.flatMap(({ name: command, undoOrder }) =>
      undoOrder ? [] : { command, phase: "rollback", error },
    ),
  };
}
