import type { SavedCommand, Update } from "../stored/record.js";
import type { Checkpoint } from "./checkpoint.js";

// Records that come from no run: they change where a job stands before it goes on.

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

  if (!owed && (!root?.fault || root.fault.provisional) && !root?.ended) {
    const { running: _, ...opened } = root ?? ({ name, index: 1 } as SavedCommand);
    const reason = `${name} was given up: ${message}`;
    const fault = { status: "error", reason, source: "defect", causedBy: 1, thrownBy: 1 } as const;
    return { update: { commands: [{ ...opened, fault }] }, runsOwnCode: true };
  }

  const next = owed ?? (root?.ended ? undefined : due[0]);
  const error = { name: "Error", message: `Given up: ${message}` };
  if (!next) {
    const suppressed = [{ command: name, phase: "onInterrupted", error } as const];
    return { update: { suppressed }, runsOwnCode: false };
  }
  const { owed: _, ...stuck } = next;
  const suppressed = [{ command: next.name, phase: "rollback", error } as const];
  return { update: { commands: [{ ...stuck, work: "stuck" }], suppressed }, runsOwnCode: true };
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
