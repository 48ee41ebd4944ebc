import { positionOf } from "../../compose/position.js";
import { isLoopAt, stagesOf } from "../../compose/stage.js";
import type { Execution } from "../../execution/execution.js";
import { lineOf } from "../../execution/tree.js";
import { isStepSlot } from "../stored/record.js";

// What a command's place in its run means for its checkpoints.

/** Whether its class follows from its place among the steps. If not, it is found by its name. */
export function isPlaced({ place }: Execution): boolean {
  return isStepSlot(place.path);
}

/** A plain command is one unit with all that it calls, and so is a transactional sequence. */
export function isCheckpointed(sequence: Execution): boolean {
  if (!isPlaced(sequence)) return false;
  return lineOf(sequence).every((each) => {
    const { plan, activity } = each;
    // Nothing will go on with what a deadline has left running.
    const isLeft = activity.ended || (activity.abandoned && each !== sequence);
    return plan.steps && !plan.transactional && !isLeft;
  });
}

/** Whether it is a unit that a checkpointed sequence has finished. */
export function isFinishedStep(step: Execution): boolean {
  const { plan, place, outcome, activity } = step;
  if (!activity.ended || outcome.verdict || !place.parent || !isPlaced(step)) return false;
  const isUnit = !plan.steps || plan.transactional;
  return isUnit && lineOf(place.parent).every((each) => !each.plan.transactional);
}

export function isAtEnd(sequence: Execution): boolean {
  return positionOf(sequence).stage >= (stagesOf(sequence.plan.type)?.length ?? 0);
}

export function isLooping(sequence: Execution): boolean {
  const { stage, admitted } = positionOf(sequence);
  return admitted && isLoopAt(sequence, stage);
}

/** Whether it starts again whole, and in its own place: a plain or transactional step, or such a root. */
export function isUnit(execution: Execution): boolean {
  const { plan, place } = execution;
  if (plan.steps && !plan.transactional) return false;
  return !place.parent || (isPlaced(execution) && isCheckpointed(place.parent));
}

export function unitOf(execution: Execution): Execution | undefined {
  return lineOf(execution).find(isUnit);
}

/** The command whose `rollback()` it is a part of. */
export function undoneThrough(execution: Execution): Execution | undefined {
  const first = lineOf(execution).find(({ place }) => place.detached);
  const caller = first?.place.parent;
  return caller?.undo.work === "undoing" ? caller : undefined;
}

/** Whether the job goes forward by it: it is no part of an undo, a closing hook or a body left running. */
export function isLive(execution: Execution): boolean {
  return lineOf(execution).every(({ place, activity }) => !place.detached && !activity.abandoned);
}
