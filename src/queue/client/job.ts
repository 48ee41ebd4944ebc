import type { Command } from "../../command/command.js";
import type { Flat, ResultOf, Succeeded } from "../../command/shapes.js";
import type { Status, Summary } from "../../outcome/status.js";
import type { SavedSuppression } from "../checkpoint/index.js";
import type { JobState } from "../options.js";

/** A stored call, which any process may follow or steer. */
export interface Job<Instance extends Command = Command<Record<string, unknown>>> {
  readonly id: string;
  /**
   * Waits for the job to end. A fault is an outcome like any other: it rejects only if a worker
   * refused the job, the job is gone, the server is, or the queue is closed first.
   */
  outcome(): Promise<Outcome<Instance>>;
  status(): Promise<JobStatus>;
  /** Has the job stopped and rolled back, wherever it runs. Gives `false` if it ended first. */
  cancel(): Promise<boolean>;
  /**
   * A stuck job runs the undos that are left, a refused one is offered to the workers again, and
   * one that ended `error` starts anew. It rejects for any other.
   */
  retry(): Promise<void>;
}

/** Where a job stands. */
export interface JobStatus {
  state: JobState;
  /** The command's name. */
  command: string;
  finishedSteps: number;
}

/** The command's `toJSON()`, with its context and result as they were stored. */
export type Outcome<Instance extends Command = Command<Record<string, unknown>>> = Summary & {
  suppressedErrors: SavedSuppression[];
} & (
    | {
        status: "success";
        context: Flat<Succeeded<Instance>["context"]>;
        result: ResultOf<Instance>;
      }
    | {
        status: Exclude<Status, "success">;
        reason: string;
        context: Instance["context"];
        result: unknown;
      }
  );
