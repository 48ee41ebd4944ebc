import type { Values } from "../../context/context.js";
import { unpack } from "./pack.js";
import type { SavedCommand, SavedContext, SavedSuppression, Update } from "./record.js";
import { isStepSlot } from "./record.js";

// In format 1, a job's data held its whole checkpoint as one tree.

interface OldCheckpoint {
  readonly root: OldCommand;
  readonly suppressed: SavedSuppression[];
}

interface OldCommand extends Omit<SavedCommand, "context" | "branch" | "running"> {
  slot: string;
  context?: OldContext;
  branch?: OldContext;
  /** The slot of the parallel step that ended badly first. */
  spoiler?: string;
  /** The slots of the steps that were running, and had saved nothing. */
  running?: string[];
  /** On the root: the highest index given out. */
  started?: number;
  children?: OldCommand[];
}

interface OldContext {
  values: Values;
  outer?: OldContext;
  base?: Values;
  merged?: boolean;
}

/** A checkpoint of format 1, as the first record of format 2. */
export function migrate(text: string): Update {
  const { root, suppressed } = unpack(text) as OldCheckpoint;
  const commands: SavedCommand[] = [];
  const contexts: SavedContext[] = [];
  const keys: [string, number][] = [];
  const ids = new Map<OldContext, number>();
  let started = root.started ?? 1;

  // The outermost is met first, and so has the root's id.
  const idOf = (old: OldContext): number => {
    if (!ids.has(old)) {
      const { outer, ...rest } = old;
      const outerId = outer && { outer: idOf(outer) };
      contexts.push({ ...rest, ...outerId, id: ids.size });
      ids.set(old, ids.size);
    }
    return ids.get(old) as number;
  };

  const add = (old: OldCommand, parent: OldCommand | undefined, path: string): void => {
    const { context, branch, spoiler, running, children = [], started: _, ...saved } = old;
    const own = context ?? branch;
    const firstStep = children.find((child) => isStepSlot(child.slot));
    const hasStopped = parent?.spoiler === old.slot;
    commands.push({
      ...saved,
      ...(parent && { parent: parent.index }),
      ...(own && { context: idOf(own) }),
      ...(branch && { branch: idOf(branch) }),
      ...(isStepSlot(old.slot) && old.slot.includes(".") && { grouped: true }),
      ...(spoiler && { firstBad: spoiler }),
      ...(old.fault && hasStopped && { fault: { ...old.fault, stopsParent: true } }),
      after: firstStep ? firstStep.index - 1 : (root.started ?? 1),
    });
    for (const child of children) add(child, old, `${path}/${child.slot}`);
    for (const slot of running ?? []) {
      commands.push({ name: "", index: ++started, parent: old.index, slot, running: true });
    }
    if (old.fault?.provisional) keys.push(...undoneBeforeRetry(old, path));
  };
  add(root, undefined, "");
  return { commands, contexts, keys, suppressed, started };
}

/** How many steps a checkpoint of format 1 has finished, not counting the sequences among them. */
export function finishedStepsIn(text: string): number {
  const { root } = unpack(text) as OldCheckpoint;
  return withPaths(root, "").filter(([path, { ended, fault, children = [] }]) => {
    const isSequence = children.some(({ slot }) => isStepSlot(slot));
    return isStepSlot(path) && ended && !fault && !isSequence;
  }).length;
}

/**
 * The steps of a failed attempt that are known to have been undone and not tried since, and so take
 * new keys. Once the last undo was saved the next attempt may have begun, under the keys it had.
 */
function undoneBeforeRetry(sequence: OldCommand, path: string): [string, number][] {
  const all = withPaths(sequence, path);
  if (!all.some(([, each]) => each.undoOrder)) return [];
  return all.flatMap(([at, each]): [string, number][] => (each.work === "undone" ? [[at, 1]] : []));
}

function withPaths(command: OldCommand, path: string): [string, OldCommand][] {
  const below = (command.children ?? []).flatMap((each) => withPaths(each, `${path}/${each.slot}`));
  return [[path, command], ...below];
}
