import type { CommandType } from "../../command/types.js";
import type { Catalogue } from "../checkpoint/index.js";
import type { History, Stages } from "../stored/history.js";
import { type BullJob, commandOf, whyUnreadable } from "../stored/job.js";
import type { Retry } from "../stored/log.js";

// Each of these needs the history of the whole log.

/** The class that can go on with a job, or else why there is none. */
export function classOf(
  job: BullJob,
  history: History,
  catalogue: Catalogue,
): CommandType | string {
  const unreadable = whyUnreadable(job.data);
  if (unreadable) return unreadable;
  const stages = startsAnew(job, history) ? { begun: new Map() } : stagesOf(job, history);
  return catalogue.classFor(commandOf(job.data), stages);
}

export function stagesOf({ data }: BullJob, { stages }: History): Stages {
  if (data.format !== 1 && data.enqueuedAs !== 1) return stages;
  const outline = stages.hasStartedAnew ? undefined : (stages.outline ?? data.outline);
  return { ...stages, outline, hasOldTurn: true };
}

export function startsAnew(job: BullJob, history: History): boolean {
  return (retryAskedOf(job, history) ?? history.retry) === "startAnew";
}

/** A job that has failed is back because of `job.retry()` or a dashboard, or because of a crash. */
export function retryAskedOf(job: BullJob, history: History): Retry | undefined {
  const ended = history.ending?.entry;
  if (!ended?.failure) return undefined;
  if (job.attemptsMade === ended.attempts && job.stalledCounter > ended.stalls) return undefined;
  return ended.stuck ? "retryUndos" : "startAnew";
}
