import { createHash } from "node:crypto";
import type { StoredJob } from "./job.js";

// What users' commit tables hold. Every later release must read it.

/** A row of the commit table. Its other columns, `queue` and `job`, are digests to find it by. */
export interface CommitRow {
  /** A UUID v7, which tells the row's age. */
  readonly id: string;
  /**
   * `committed` is written in a step's transaction, and `barred` in its place by the worker that
   * finds none. `enqueued` is a job on its way to the queue.
   */
  readonly kind: "committed" | "barred" | "enqueued";
  /** When a worker should next look at it, by `Date.now()`. */
  readonly due: number;
  /** Stored as JSON in base64, which no database or driver reads anything into. */
  readonly body: { readonly jobId: string } | Enqueued;
}

/** All that it takes to add a job to the queue. */
export interface Enqueued {
  /** Its id in BullMQ. */
  readonly jobId: string;
  readonly data: StoredJob;
  /** Counted from when it was enqueued. */
  readonly delay: number;
  readonly priority: number;
  /** JSON has `null` for `Infinity`. */
  readonly keepFinishedFor: number | null;
  readonly trace?: string | undefined;
}

export function digestOf(...names: readonly (string | undefined)[]): string {
  return createHash("sha256").update(JSON.stringify(names)).digest("hex").slice(0, 32);
}

export function encodeBody(body: CommitRow["body"]): string {
  return Buffer.from(JSON.stringify(body)).toString("base64");
}

export function decodeBody(text: string): CommitRow["body"] {
  return JSON.parse(Buffer.from(text, "base64").toString());
}

/** The milliseconds since a UUID v7 was made. */
export function ageOf(id: string): number {
  return Math.max(0, Date.now() - Number.parseInt(id.slice(0, 8) + id.slice(9, 13), 16));
}
