import type { Values } from "../context/context.js";
import type { Role, Work } from "../execution/execution.js";
import type { SuppressedError } from "../execution/scope.js";
import type { FaultStatus, Metadata } from "../outcome/status.js";
import type { Source } from "../outcome/verdict.js";

// What users' servers hold. Every later release must read it: to change it, raise FORMAT and migrate.

export const FORMAT = 1;

/** A BullMQ job's data. The users' text is all inside packed strings, which any server accepts. */
export interface StoredJob {
  readonly format: number;
  /** The command's name, as a safe name. */
  readonly command: string;
  readonly cmdId: string;
  /** The packed context, until the first checkpoint replaces it. */
  readonly payload?: string;
  /** A packed `Checkpoint`. */
  readonly checkpoint?: string;
  /** A digest of the steps that the checkpoint's positions refer to. */
  readonly outline?: string;
  /** How often the job had lost a worker when it last made progress. */
  readonly crashes?: number;
}

/** A BullMQ job's return value. */
export interface StoredOutcome {
  readonly format: number;
  readonly outcome: string;
}

export interface Checkpoint {
  readonly root: SavedCommand;
  readonly suppressed: SavedSuppression[];
}

/** Keys that are empty, false or zero are left out. */
export interface SavedCommand {
  name: string;
  slot: string;
  index: number;
  role?: Role;
  ended?: true;
  work?: Exclude<Work, "none" | "undoing">;
  /** Set, from 1, while it has a `rollback()` that is still to run. The highest goes first. */
  undoOrder?: number;
  /** A child called by hand, whose name stands for another class or for none. */
  unlisted?: true;
  /** The context that it works on; without one, its parent's. */
  context?: SavedContext;
  /** The branch that it was started on. */
  branch?: SavedContext;
  input?: { value: unknown };
  output?: { value: unknown };
  result?: unknown;
  fault?: SavedFault;
  stage?: number;
  admitted?: true;
  /** The slot of the parallel step that ended badly first. */
  spoiler?: string;
  /** The slots of the steps that were running, and had saved nothing. */
  running?: string[];
  failedAttempts?: string[];
  /** On the root: the highest index given out, which may be that of a dropped attempt's step. */
  started?: number;
  skipped?: string[];
  children?: SavedCommand[];
}

export interface SavedContext {
  values: Values;
  /** For a branch: what it is a branch of, and the values that count as unchanged. */
  outer?: SavedContext;
  base?: Values;
  merged?: boolean;
}

export interface SavedFault {
  status: FaultStatus;
  reason: string;
  source: Source;
  metadata?: Metadata;
  errors?: Record<string, string[]>;
  cause?: SavedError;
  /** The names of the classes of which the cause, or the exception that it wraps, is an instance. */
  classes?: string[];
  rethrown?: true;
  causedBy: number;
  thrownBy: number;
  provisional?: boolean;
}

export type SavedError = { readonly name: string; readonly message: string };

export type SavedSuppression = {
  /** The command's name. */
  readonly command: string;
  readonly phase: SuppressedError["phase"];
  readonly error: SavedError;
};

export function everyCommand(saved: SavedCommand): SavedCommand[] {
  return [saved, ...(saved.children ?? []).flatMap(everyCommand)];
}

export function checkFormat(stored: { format?: unknown } | null | undefined): void {
  if (stored?.format === FORMAT) return;
  throw new Error(
    typeof stored?.format === "number"
      ? `it is stored in format ${stored.format}, and this version of behest reads format ${FORMAT}`
      : "it was not enqueued by behest",
  );
}
