import type { Saved } from "../../execution/journal.js";
import { ROLLBACKS, type StepTree, stepTree, WAITS } from "../../inspect/step-tree.js";
import { isPending, type SavedCommand, type SavedWait } from "../stored/record.js";
import type { Checkpoint } from "./checkpoint.js";
import { readCheckpoint } from "./records.js";

/** What a command that has no end in the records is doing, unless it waits or rolls back. */
export type Unended = "executing" | "paused" | "unknown";

interface Placed {
  readonly path: string;
  readonly keyPath: string;
  /** Whether it may yet go on: neither it nor any command above it has ended or been tried anew. */
  readonly isOpen: boolean;
  readonly tree: StepTree;
}

/** A job with more steps than this, or whose tree is longer in JSON, keeps none. */
const MOST_STEPS_KEPT = 100;
const LONGEST_KEPT = 8192;

/** What a completed job keeps in the place of its records, if that is short. */
export function keptTree(records: readonly string[], finishedSteps: number): StepTree | undefined {
  if (finishedSteps > MOST_STEPS_KEPT) return undefined;
  const tree = savedTree(sumOf(records), "unknown");
  return tree && JSON.stringify(tree).length <= LONGEST_KEPT ? tree : undefined;
}

/** The checkpoint of a job that is only looked at, for which no commit needs settling. */
export function sumOf(records: readonly string[]): Checkpoint {
  return readCheckpoint(records, new Set()).checkpoint;
}

/** The tree of a job's records, if they hold any command. */
export function savedTree(checkpoint: Checkpoint, unended: Unended): StepTree | undefined {
  const placed = new Map<number, Placed>();
  const waits = waitsByPlace(checkpoint);
  // A parent's index is below its children's.
  const all = [...checkpoint.commands.values()].sort((first, second) => first.index - second.index);
  const latest = new Map(all.map((saved) => [placeOf(saved), saved]));
  const parents = new Set(all.map(({ parent }) => parent));

  for (const saved of all) {
    const { name, index, slot = "", label = slot } = saved;
    const isLatest = latest.get(placeOf(saved)) === saved;
    // Such an entry only held the place of a step that has begun again, or that format 1 did not name.
    const isBare = saved.running && !saved.work && !saved.fault && !parents.has(index);
    if (isBare && (!isLatest || name === "")) continue;

    const parent = placed.get(saved.parent ?? 0);
    const path = parent ? `${parent.path}/${slot}` : "";
    const keyPath = parent ? parent.keyPath + (label && `/${label}`) : "";
    const isOpen = unended !== "unknown" && isLatest && !saved.ended && (parent?.isOpen ?? true);
    const wait = waits.get(`${keyPath} ${name}`);
    const tree = isOpen
      ? treeOf({ ...saved, ...(checkpoint.parked.get(path) as Saved) }, wait, unended)
      : treeOf(saved, wait, "unknown");
    placed.set(index, { path, keyPath, isOpen, tree });
    if (!parent) continue;
    parent.tree.steps ??= [];
    parent.tree.steps.push(tree);
  }
  return placed.get(1)?.tree;
}

function placeOf({ parent, slot }: SavedCommand): string {
  return `${parent}/${slot}`;
}

/** The last wait at each place among the keys, whatever the generation of its key. */
function waitsByPlace({ waits }: Checkpoint): Map<string, SavedWait> {
  return new Map(
    [...waits].map(([key, wait]) => [`${key.replace(/~\d+$/, "")} ${wait.name}`, wait]),
  );
}

function treeOf(saved: SavedCommand, wait: SavedWait | undefined, unended: Unended): StepTree {
  const { name, fault, work = "", failedAttempts = [], notBefore } = saved;
  const isInWait = wait?.by === `${saved.index}.${failedAttempts.length + 1}` && isPending(wait);
  const isDelayed = notBefore !== undefined && notBefore > Date.now();
  const isWaiting = unended !== "unknown" && !fault && (isInWait || isDelayed);
  return stepTree(name, isWaiting ? "waiting" : stateOf(saved, unended), {
    reason: fault?.reason,
    wait: wait && WAITS[wait.kind],
    until: isWaiting ? isoOf(isInWait ? wait.until : notBefore) : undefined,
    rollback: ROLLBACKS[work],
    failedAttempts: [...failedAttempts],
  });
}

function stateOf(
  { ended, running, fault, cutOff }: SavedCommand,
  unended: Unended,
): StepTree["state"] {
  if (fault) return unended === "unknown" ? fault.status : "undoing";
  if (ended && !running) return "success";
  return unended === "unknown" && (ended || cutOff === "running") ? "cutOff" : unended;
}

/** Nothing for a time that no `Date` can hold. */
export function isoOf(time: number | undefined): string | undefined {
  return new Date(time ?? NaN).toJSON() ?? undefined;
}
