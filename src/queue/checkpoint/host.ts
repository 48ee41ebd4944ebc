import type { CommandType } from "../../command/types.js";
import type { Services } from "../../context/services.js";
import type { Status } from "../../outcome/status.js";
import type { Cancellation } from "../../policies/cancellation.js";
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
  /** Whether its last worker died or lost it, perhaps in the middle of a step. */
  readonly interrupted?: boolean;
}

export interface JobHost {
  readonly catalogue: Catalogue;
  readonly services: Partial<Services> | undefined;
  readonly maxPayloadBytes: number;
  readonly maxJobBytes: number;
  /** Aborts when the job is cancelled or lost. */
  readonly cancellation: Cancellation;
  /** Whether the job is another worker's now. Then nothing more is run, undone or appended. */
  readonly lost: boolean;
  /** Whether the run should stop at its next checkpoint. */
  readonly handingOver: boolean;
  /** A retry's delay that is longer than this parks the job. */
  readonly parkAfter: number;
  /** Resolves when the record is stored or the job is lost. Records land in the order of asking. */
  append(record: string, progress: { finishedSteps: number; advanced: boolean }): Promise<void>;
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
  /** Whether an undo has failed. */
  readonly stuck: boolean;
  readonly finishedSteps: number;
  /** The reason and stack of a job that is stuck or has ended `error`. */
  readonly error?: Error | undefined;
}

export type Ending =
  Ended | { readonly kind: "paused"; readonly delay: number } | { readonly kind: "lost" };
