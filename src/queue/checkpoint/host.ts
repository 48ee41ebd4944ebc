import type { CallOptions } from "../../command/calling.js";
import type { CommandType } from "../../command/types.js";
import type { Services } from "../../context/services.js";
import type { Status } from "../../outcome/status.js";
import type { Cancellation } from "../../policies/cancellation.js";
import type { History, Stages } from "../stored/history.js";
import type { Heard, Inbox } from "../stored/inbox.js";
import type { Tie, WithBody } from "../stored/log.js";
import type { Catalogue } from "./catalogue.js";

// What a worker gives to the run of a job, and gets back.

/** A job as it is stored. */
export interface JobInput {
  readonly type: CommandType;
  readonly cmdId: string;
  /** The packed context, as it was enqueued. */
  readonly payload: string | undefined;
  /** A checkpoint of format 1, from which the records go on. */
  readonly checkpoint: string | undefined;
  /** Oldest first. */
  readonly records: readonly string[];
  readonly stages: Stages;
  /** Whether its last worker died or lost it, perhaps in the middle of a step. */
  readonly interrupted?: boolean;
}

/** One thing that a run has to store. */
export type Written =
  | {
      readonly record: string;
      /** Left out where it has not changed. */
      readonly finishedSteps?: number;
      readonly advanced: boolean;
      /** From here the job can no longer be cancelled. */
      readonly final?: true | undefined;
    }
  | { readonly ties: readonly Tie[]; readonly anew?: true }
  | { readonly heard: Heard };

/** What it is in the log. Only a record takes an index. */
export function entryFor(
  written: Written,
  { turn, steps: earlier = 0 }: Pick<History, "turn" | "steps">,
  nextIndex: () => number,
): WithBody {
  if ("ties" in written) return [{ is: "tied", turn, ...written }];
  if ("heard" in written) return [{ is: "heard", turn, ...written.heard }];
  const { record, finishedSteps: steps = earlier, final, advanced } = written;
  return [{ is: "record", turn, index: nextIndex(), steps, final, advanced }, record];
}

/** The marks of one job's transactions, in the application's own database. */
export interface CommitMarks {
  /** Writes a mark with the services of an open transaction. It rejects if that mark is barred. */
  mark(services: object, key: string): Promise<void>;
  /** Whether the mark has been committed. If not, it is barred, and so never will be. */
  settle(key: string): Promise<boolean>;
}

/** What a queue and a worker have unless they are told otherwise. */
export const DEFAULTS = { maxPayloadBytes: 2 ** 20, payloadsPerJob: 64, lockDuration: 30_000 };

export interface JobHost {
  readonly catalogue: Catalogue;
  readonly services: Partial<Services> | undefined;
  readonly doubles?: Pick<CallOptions, "skip" | "replace"> | undefined;
  readonly commitMarks?: CommitMarks | undefined;
  readonly maxPayloadBytes: number;
  readonly maxJobBytes: number;
  /** Aborts when the job is cancelled or lost. */
  readonly cancellation: Cancellation;
  /** Whether the job is another worker's now. Then nothing more is run, undone or appended. */
  readonly lost: boolean;
  /** Aborts when the run should stop at its next checkpoint. */
  readonly handOver: Cancellation;
  /** A retry's delay that is longer than this parks the job. */
  readonly parkAfter: number;
  /** Whether it takes a `Kept` run when the job parks. */
  readonly keepsRuns?: boolean;
  /**
   * Stores all of them or none, in the order of asking. It resolves when they are stored or the job
   * is lost. The run waits for one, if only an empty one, before any step or hook of the user's.
   */
  append(written: readonly Written[]): Promise<void>;
  /** Runs code whose waits for other jobs a cancellation must not end. */
  shelter?<Value>(work: () => Value): Value;
  /** The job's events, as far as its log has been read. */
  readonly inbox: Inbox;
  /** Reads what others have logged. */
  catchUp(): Promise<void>;
  /** `listener` is called whenever that has happened, in the place of any other. */
  onNews(listener: () => void): void;
  /** The job is stuck after all: a step that a timeout left running has failed to be undone. */
  endAgain(ending: Ended): Promise<void>;
  /** Tells the user of a trouble that is the worker's, and no job's outcome. */
  report(error: Error): void;
  /** Makes `close()` wait for a body that runs on after its job has ended. */
  linger(body: Promise<unknown>): void;
}

export type Intent =
  | { readonly do: "goOn" | "retryUndos" | "startAnew" }
  | { readonly do: "stepAround"; readonly crashes: number };

export interface Ended {
  readonly kind: "ended";
  /** Packed. */
  readonly outcome: string;
  readonly status: Status;
  /** Whether work stands that should have been undone. */
  readonly stuck: boolean;
  readonly finishedSteps: number;
  /** The reason and stack of a job that is stuck or has ended `error`. */
  readonly error?: Error | undefined;
}

/** The run of a parked job, still in memory, which spares the next turn reading a long log. */
export interface Kept {
  /** Goes on under a new turn. No other turn may have come between. */
  resume(host: JobHost): Promise<Ending>;
  /** Unwinds it. One or the other must be called, and soon: its middleware is still waiting. */
  drop(): Promise<void>;
}

export interface Paused {
  readonly kind: "paused";
  /** `Infinity` where only an event can wake it. */
  readonly delay: number;
  /** Of its waits, the one that ends first. `until` is by `Date.now()`. */
  readonly wait?: { readonly name: string; readonly until: number | undefined } | undefined;
  /** It waits for events alone, though a timeout may end it first. */
  readonly endless?: true | undefined;
  readonly kept?: Kept;
}

export type Ending = Ended | Paused | { readonly kind: "lost" };

/** An event that a job accepted, and that no wait took. */
export interface Unclaimed {
  readonly name: string;
  readonly payload: unknown;
  readonly id?: string;
  readonly key?: string;
}
