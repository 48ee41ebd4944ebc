import type { Status } from "../../outcome/status.js";

// A job's log is part of the stored format. Each line is an entry as JSON, and then a tab and a
// body if it has one. Lines are only appended, so their order settles every race.

/**
 * A worker's time with a job is a turn. `stalls` and `attempts` are BullMQ's counts at that time:
 * of the workers that the job has lost, and of the times that it has been among the failed.
 */
export type Entry =
  | { is: "turn"; turn: number; outline: string; stalls: number; retry?: Retry | undefined }
  /** The body is a part of the checkpoint. `steps` counts the finished ones. */
  | { is: "record"; turn: number; index: number; steps: number; advanced: boolean }
  /** The worker is closing, so its death would not be the job's fault. */
  | { is: "closing"; turn: number }
  /** The worker has stopped in the middle of a step. */
  | { is: "interrupted"; turn: number }
  | Ended
  | { is: "cancel"; attempts: number }
  /** A worker that cannot run the job has put it back, for the first time. */
  | { is: "declined"; at: number }
  | { is: "refused" };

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
}

export function lineOf(entry: Entry, body?: string): string {
  return body === undefined ? JSON.stringify(entry) : `${JSON.stringify(entry)}\t${body}`;
}

/** What a job's log says. The end of a log is enough for `steps`, `ending` and `refused`. */
export class History {
  /** The latest turn. What an earlier one writes after it has begun does not count. */
  turn = 0;
  readonly records: string[] = [];
  /** A digest of the steps that the records refer to. */
  outline: string | undefined;
  steps: number | undefined;
  /** How many workers have died since the job last advanced. */
  crashes = 0;
  /** Whether a worker has died or stopped in mid-step since the job last advanced. */
  interrupted = false;
  /** A retry that was asked for, and is in no record yet. */
  retry: Retry | undefined;
  ending: { readonly entry: Ended; readonly outcome: string } | undefined;
  cancelled = false;
  declinedAt: number | undefined;
  refused = false;
  #turnOutline: string | undefined;
  #stalls: number;
  #closing = false;

  /** `stalls` is the count from which crashes start. */
  constructor(lines: readonly string[] = [], stalls = 0) {
    this.#stalls = stalls;
    for (const line of lines) this.read(line);
  }

  /** A line that someone else has logged is passed over. */
  read(line: string): void {
    if (!line.startsWith('{"is":')) return;
    const tab = line.indexOf("\t");
    let entry: Entry;
    try {
      entry = JSON.parse(tab < 0 ? line : line.slice(0, tab));
    } catch {
      return;
    }
    this.add(entry, tab < 0 ? "" : line.slice(tab + 1));
  }

  /** An entry may come twice, when it was sent again for want of an answer. */
  add(entry: Entry, body = ""): void {
    if ("turn" in entry) {
      if (entry.turn < this.turn || (entry.is === "turn" && entry.turn === this.turn)) return;
      // In the end of a log, an ending just before a turn's other lines came too late.
      if (entry.turn > this.turn && entry.is !== "turn") this.ending = undefined;
      this.turn = entry.turn;
    }
    switch (entry.is) {
      case "turn":
        this.#begin(entry);
        break;
      case "record":
        this.#record(entry, body);
        break;
      case "closing":
        this.#closing = true;
        break;
      case "interrupted":
        this.interrupted = true;
        break;
      case "ended":
        this.ending = { entry, outcome: body };
        this.steps = entry.steps;
        this.cancelled = this.refused = this.interrupted = false;
        this.retry = undefined;
        break;
      case "cancel":
        // One that came just too late must not hit a retry.
        this.cancelled ||= entry.attempts !== this.ending?.entry.attempts;
        break;
      case "declined":
        this.declinedAt ??= entry.at;
        break;
      case "refused":
        this.refused = true;
        this.declinedAt = undefined;
    }
  }

  #begin({ outline, stalls, retry }: Entry & { is: "turn" }): void {
    const deaths = Math.max(0, stalls - this.#stalls - (this.#closing ? 1 : 0));
    this.crashes = retry ? 0 : this.crashes + deaths;
    this.interrupted ||= !retry && this.#turnOutline !== undefined && stalls > this.#stalls;
    this.#stalls = stalls;
    this.#turnOutline = outline;
    this.#closing = this.refused = false;
    this.declinedAt = undefined;
    if (!retry) return;
    this.retry = retry;
    this.ending = undefined;
  }

  #record({ index, steps, advanced }: Entry & { is: "record" }, body: string): void {
    if (!this.ending) this.steps = steps;
    // Nothing counts after a gap, which a failover to a replica that lagged can leave.
    if (index !== this.records.length) return;
    this.records.push(body);
    this.outline = this.#turnOutline;
    this.retry = undefined;
    if (!advanced) return;
    this.crashes = 0;
    this.interrupted = false;
  }
}
