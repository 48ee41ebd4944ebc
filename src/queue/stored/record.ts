import type { SuppressedError } from "../../command/types.js";
import type { SavedPosition } from "../../compose/position.js";
import type { SavedBranch } from "../../context/branch.js";
import type { Values } from "../../context/context.js";
import type { Parked, Role, Saved } from "../../execution/journal.js";
import type { KeyChanges } from "../../execution/keys.js";
import type { FaultStatus, Metadata } from "../../outcome/status.js";
import type { Source } from "../../outcome/verdict.js";

// What a job's records hold. Every later release must read it, with the types that it extends.
// Keys that are empty, false or zero are left out.

/** What has changed since the record before. Each entry replaces any with its index, id or path. */
export interface Update extends KeyChanges {
  /** The job starts again from its input. Only `keys`, `lists` and `used` outlast that. */
  anew?: true;
  commands?: SavedCommand[];
  contexts?: SavedContext[];
  /** The generation of each key that has changed, by the path of its step. */
  keys?: [path: string, generation: number][];
  /** Only format 2 parks by path. Later records just clear what it has. */
  parked?: [path: string, parked: Parked | null][];
  /** A transaction is about to commit. What this record changes in place counts only if it has. */
  commit?: SavedCommit;
  /** The keys of the commits that were found to have happened, and of those no longer needed. */
  committed?: string[];
  closedCommits?: string[];
  /** What each wait has got, by its `idempotencyKey` after the run's id. It outlasts a new start. */
  waits?: [key: string, wait: SavedWait][];
  /** The commands whose failed undos are forgotten, to be tried again. */
  forgiven?: string[];
  suppressed?: SavedSuppression[];
  /** The highest index given out. */
  started?: number;
}

export interface SavedCommand extends Saved, SavedPosition {
  name: string;
  index: number;
  /** Its parent's index. */
  parent?: number;
  slot?: string;
  label?: string;
  /** Unless it is a `step`. */
  role?: Role;
  grouped?: true;
  /** The index of its entry in a loop, unless that is the one which its slot tells. */
  item?: number;
  /** It was running and will start again whole. It is kept for its children's sake. */
  running?: true;
  /** A unit that has not ended. It starts again in its place, past its opening hooks if `opened`. */
  unit?: true;
  opened?: true;
  /** It is a child inside a unit, and gets a new try if that unit starts again. */
  inside?: true;
  /** Its `execute()` was about to run; and it has a `rollback()`. */
  begun?: true;
  undoable?: true;
  /** A deadline had left it running. Unless a later try stands on its work, that is to be undone. */
  late?: true;
  /** The fields that have changed since it was constructed, and those of them that could not be stored. */
  fields?: Values;
  lostFields?: readonly string[];
  /** Its `rollback()` was under way with no fault saved above it, and must run before all else. */
  owed?: true;
  /** A child called by hand, whose name stands for another class or for none. */
  unlisted?: true;
  /** The ids of the context that it works on, else its parent's, and of the branch that it began on. */
  context?: number;
  branch?: number;
  fault?: SavedFault;
  /** The children up to this index came before the attempt under way. */
  after?: number;
  skipped?: string[];
}

export interface SavedWait {
  kind: "sleep" | "event";
  name: string;
  /** The index and attempt of the command that waits, as `7.1`. */
  by: string;
  /** How many records came before it was first reached. */
  since: number;
  /** By `Date.now()`. With none it waits for ever. */
  until?: number;
  /** The number of the event that it took. */
  event?: number;
  /** Its time has come. */
  isOver?: true;
}

/** Whether it has got nothing yet. */
export function isPending({ event, isOver }: SavedWait): boolean {
  return event === undefined && !isOver;
}

/** What a transactional step has done, should its mark be found in the database. */
export interface SavedCommit {
  key: string;
  /** With no table there is no mark, and it counts only if a later record says so. */
  unmarked?: true;
  /** The path of the unit that it is, or is in, and its own path among the keys. In an undo, both start with `undo`. */
  unit: string;
  keyPath: string;
  /** Where it goes by the order of calls, a print of each value that it was given. */
  given?: Record<string, string> | undefined;
  finished: SavedCommand;
  wrote: Values;
  deleted: string[];
}

/** The root's own context has this id. Until a record holds it, it is the job's payload. */
export const ROOT_CONTEXT = 0;

export interface SavedContext extends SavedBranch {
  id: number;
  values: Values;
  /** For a branch: the id of what it is a branch of. */
  outer?: number;
}

export interface SavedFault {
  status: FaultStatus;
  reason: string;
  source: Source;
  metadata?: Metadata;
  errors?: Record<string, string[]>;
  cause?: SavedCause;
  /** The names of the classes of which the cause, or the exception that it wraps, is an instance. */
  classes?: string[];
  causedBy: number;
  thrownBy: number;
  rethrown?: true;
  provisional?: boolean;
  declared?: true;
  wrapped?: true;
  stopsParent?: true;
}

export type SavedError = { readonly name: string; readonly message: string };

/** A fault's cause, which keeps its `code` too. */
export type SavedCause = SavedError & { readonly code?: string | number };

/** A suppressed error, as a job's outcome holds it. */
export type SavedSuppression = {
  /** The command's name. */
  readonly command: string;
  readonly phase: SuppressedError["phase"];
  readonly error: SavedError;
};

/** Whether a slot, or each in a path, is a stage's. That of a child called by hand has a `#`. */
export function isStepSlot(slot: string): boolean {
  return !slot.includes("#");
}

/** The index of the entry that a loop's slot stands for, unless the list has changed between tries. */
export function itemInSlot(slot: string): number {
  return Number(slot.slice(slot.indexOf(".") + 1)) - 1;
}
