import type { Job } from "bullmq";
import { v5 } from "uuid";
import { fromSafeName, toSafeName } from "../../text/safe-name.js";

// What users' servers hold, with the log that log.ts defines. Every later release must read
// it: to change it, raise FORMAT and migrate.

export const FORMAT = 3;

/** A BullMQ job's data. The users' text is all inside packed strings, which any server accepts. */
export interface StoredJob {
  readonly format: number;
  /** The command's name, as a safe name. Read it with `commandOf`. */
  readonly command: string;
  /** The runs of a schedule share it, and each derives its own from it. */
  readonly cmdId: string;
  /** The packed context. In format 1, the first checkpoint replaced it. */
  readonly payload?: string;
  /** Set when a worker takes over a job of an earlier format. Format 1 also has the keys below. */
  readonly enqueuedAs?: 1 | 2;
  /** The packed checkpoint, from which the log's records go on. */
  readonly checkpoint?: string;
  /** A digest of the steps that the checkpoint's positions refer to. */
  readonly outline?: string;
  /** How often the job had lost a worker when its checkpoint last advanced. */
  readonly crashes?: number;
}

/** A BullMQ job's return value. BullMQ copies it into an event, which outlives the job. */
export interface Returned {
  readonly format: number;
  /** Only in format 1. Since then the outcome is in the log. */
  readonly outcome?: string;
}

export type BullJob = Job<StoredJob, Returned> & { readonly id: string };

export function isBehestJob(stored: { format?: unknown } | null | undefined): boolean {
  return typeof stored?.format === "number";
}

/** Why this version cannot read a job's data or return value, if it cannot. */
export function whyUnreadable(stored: { format?: unknown } | null | undefined): string | undefined {
  if ([1, 2, FORMAT].includes(stored?.format as number)) return undefined;
  return isBehestJob(stored)
    ? `it is stored in format ${stored?.format}, and this version of behest reads formats up to ${FORMAT}`
    : "it was not enqueued by behest";
}

/** No safe name has a space, so no worker of format 2 knows a command that ends with this. */
const CONTINUED = " (continued in format 3)";

export function commandOf(data: StoredJob): string {
  return fromSafeName(`${data.command}`.replace(CONTINUED, ""));
}

/** Whether workers of earlier formats leave it alone, as they must once its log has a later one. */
export function isCurrent({ format, command }: StoredJob): boolean {
  return format === FORMAT || `${command}`.endsWith(CONTINUED);
}

/**
 * The data under which an earlier job goes on. Its `format` stays below this one, since by that a
 * producer of format 2 decides whether it can read the outcome of a job that has failed.
 */
export function continued(data: StoredJob): StoredJob {
  const enqueuedAs = data.enqueuedAs ?? (data.format as 1 | 2);
  return { ...data, format: 2, command: data.command + CONTINUED, enqueuedAs };
}

/** BullMQ refuses ids that are numbers or hold a colon, and keeps some words for itself. */
export function storedId(id: string): string {
  return `job-${toSafeName(id)}`;
}

export function publicId(stored: string): string {
  return stored.startsWith("job-") ? fromSafeName(stored.slice("job-".length)) : stored;
}

/** Whether it is an id that BullMQ gives to a run of a schedule. */
export function isScheduledId(id: unknown): boolean {
  return typeof id === "string" && /^repeat:[\w$%-]+:\d+$/.test(id);
}

export function cmdIdOf({ id, data }: BullJob): string {
  return isScheduledId(id) ? v5(id, data.cmdId) : data.cmdId;
}
