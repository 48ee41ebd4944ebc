import type { StepTree } from "../../inspect/step-tree.js";
import type { Status } from "../../outcome/status.js";
import type { InboxEntry } from "./inbox.js";

// A job's log is part of the stored format. An entry is JSON, and then a tab and a body if it has
// one. A line of the log holds one entry, or several with a line break between them.
// Lines are only appended, so their order settles every race.

/**
 * A worker's time with a job is a turn. `stalls` and `attempts` are BullMQ's counts at that time:
 * of the workers that the job has lost, and of the times that it has been among the failed.
 */
export type Entry =
  | TurnBegun
  /** The body is a part of the checkpoint. `steps` counts the finished ones. A `final` one ends cancelling. */
  | {
      is: "record";
      turn: number;
      index: number;
      steps: number;
      final?: true | undefined;
      advanced: boolean;
    }
  /** Stages have been begun. With `anew`, the job starts again, and is tied to none. */
  | { is: "tied"; turn: number; ties: readonly Tie[]; anew?: true | undefined }
  /** The worker is closing, so its death would not be the job's fault. */
  | { is: "closing"; turn: number }
  /** The worker has stopped in the middle of a step. */
  | { is: "interrupted"; turn: number }
  /** An event with `retry` is for the start that follows the ending of the turn `after`. */
  | (InboxEntry & { after?: number | undefined })
  | Parked
  | Ended
  | { is: "cancel"; attempts: number }
  /** The worker has read the cancellation. */
  | { is: "cancelling"; turn: number }
  /** A worker that cannot run the job has put it back, for the first time. */
  | { is: "declined"; at: number }
  | { is: "refused" };

export interface TurnBegun {
  is: "turn";
  /** Its worker took the log for empty. If it was not, nothing in this line counts. */
  first?: true;
  turn: number;
  outline?: string;
  stalls: number;
  retry?: Retry | undefined;
}

/** The last line of a turn that gives its job back to wait. */
export interface Parked {
  is: "parked";
  turn: number;
  steps: number;
  /** How many events and wakes the run knew of. */
  told: number;
  /** When it needs a worker again, by `Date.now()`. With none, only an event can wake it. */
  due?: number | undefined;
  /** It waits for events alone, so a wake has nothing to bring on. */
  endless?: true | undefined;
  /** Of its waits, the one that ends first. */
  wait?: { readonly name: string; readonly until?: number | undefined } | undefined;
}

/** A stage's place and signature; and its place among the keys, with what tells it when it moves. */
export type Tie = readonly [place: string, signature: string, keyPlace?: string, identity?: string];

export type Retry = "retryUndos" | "startAnew";

/** The body is the packed outcome. */
export interface Ended {
  is: "ended";
  turn: number;
  steps: number;
  status: Status;
  stalls: number;
  attempts: number;
  stuck?: true | undefined;
  cancelled?: true | undefined;
  /** What BullMQ shows, for a job that goes among its failed ones. */
  failure?: { reason: string; stack: string } | undefined;
  /** In a log that has been cut to this line: the events that the job had accepted. */
  accepted?: readonly { sent: string; id?: string | undefined }[] | undefined;
  /** In such a log too: its steps, unless they were many. */
  tree?: StepTree | undefined;
}

export function lineOf(entry: Entry, body?: string): string {
  return body === undefined ? JSON.stringify(entry) : `${JSON.stringify(entry)}\t${body}`;
}

export type WithBody = readonly [entry: Entry, body?: string | undefined];

export function joined(entries: readonly WithBody[]): string {
  return entries.map(([entry, body]) => lineOf(entry, body)).join("\n");
}

/** How a line starts whose worker took the log for empty. */
const FIRST = '{"is":"turn","first":true';

/** The entries of a line that count. One that someone else has logged has none. */
export function entriesIn(line: string, isFirst: boolean): WithBody[] {
  if (!line.startsWith('{"is":') || (line.startsWith(FIRST) && !isFirst)) return [];
  return line.split("\n").flatMap((text): WithBody[] => {
    const tab = text.indexOf("\t");
    try {
      return [tab < 0 ? [JSON.parse(text)] : [JSON.parse(text.slice(0, tab)), text.slice(tab + 1)]];
    } catch {
      return [];
    }
  });
}
