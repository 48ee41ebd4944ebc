import { publicId } from "../stored/job.js";
import type { Turn } from "./turn.js";

/** How long an awaited job may stand in the queue before it counts as held up. */
const HELD_UP_AFTER = 1500;

/** Says so if every slot has a job that awaits another, and one of those finds no worker. */
export function whyBlocked(turns: readonly Turn[], concurrency: number): string | undefined {
  if (turns.length < concurrency || turns.some(({ awaited }) => awaited.size === 0)) return;
  const heldUp = turns
    .flatMap(({ awaited }) => [...awaited])
    .find(({ queuedSince = Infinity }) => Date.now() - queuedSince > HELD_UP_AFTER);
  if (!heldUp) return;
  const id = JSON.stringify(publicId(heldUp.id));
  return (
    `Every slot of this worker (concurrency: ${concurrency}) holds a job that awaits another's outcome(), ` +
    `and no worker is free for the job ${id}: give the awaited jobs a queue of their own`
  );
}
