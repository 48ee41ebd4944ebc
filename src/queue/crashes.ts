import { isStepSlot } from "./catalogue.js";
import { type Checkpoint, everyCommand, type SavedCommand } from "./format.js";

/**
 * Whether a job has got further since a takeover. Its data may change with no progress, since
 * middleware and closing hooks run again on every worker, and may call commands too.
 */
export function hasAdvanced(from: SavedCommand, to: SavedCommand): boolean {
  const positionOf = (root: SavedCommand): string =>
    everyCommand(root)
      .filter(({ slot, index }) => isStepSlot(slot) || index <= (from.started ?? 1))
      .map(({ slot, stage, admitted, ended, work, fault, failedAttempts }) =>
        [slot, stage, admitted, ended, work, fault?.status, failedAttempts?.length].join(),
      )
      .join(";");
  return positionOf(from) !== positionOf(to);
}

/**
 * Changes a checkpoint at which workers keep dying, so that the job gets past that point: a job
 * going forwards turns back, and one that is rolling back leaves out the rollback that is next.
 * It gives false when there is nothing left to leave out.
 */
export function stepAround({ root, suppressed }: Checkpoint, crashes: number): boolean {
  const message = `${crashes} workers died at the same point`;
  if (!root.fault || root.fault.provisional) {
    const reason = `${root.name} was given up: ${message}`;
    root.fault = { status: "error", reason, source: "defect", causedBy: 1, thrownBy: 1 };
    return true;
  }

  const [next] = everyCommand(root)
    .filter((saved) => saved.undoOrder)
    .sort((first, second) => (second.undoOrder ?? 0) - (first.undoOrder ?? 0));
  const error = { name: "Error", message: `Given up: ${message}` };
  suppressed.push({
    command: (next ?? root).name,
    phase: next ? "rollback" : "onInterrupted",
    error,
  });
  if (!next) return false;
  next.work = "stuck";
  delete next.undoOrder;
  return true;
}
