import type { Command } from "../../command/command.js";
import type { Empty, GivesOf } from "../../command/shapes.js";
import type { CommandType } from "../../command/types.js";
import type { StepTree } from "../../inspect/step-tree.js";
import type { JobState, SendOptions } from "../options.js";
import type { Outcome } from "./outcome-types.js";

/** A stored call, which any process may follow or steer. */
export interface Job<Instance extends Command = Command<Record<string, unknown>>> {
  readonly id: string;
  /**
   * Waits for the job to end. A fault is an outcome like any other: it rejects only if a worker
   * refused the job, the job is gone, the server is, or the queue is closed first.
   */
  outcome(): Promise<Outcome<Instance>>;
  status(): Promise<JobStatus>;
  /** Its steps so far, for `formatTree`. It needs no classes, and holds nothing of the context. */
  inspect(): Promise<StepTree>;
  /** Gives the status once the job has ended, or is parked with no event or wake left to take. */
  settled(): Promise<JobStatus>;
  /**
   * Gives an event to a `waitFor` of the job, now or when it is reached. A bad payload is refused
   * here, with an `InvalidFault`. It is a `"duplicate"` if the job has accepted that `id` before.
   */
  send<Event extends Command & { readonly "~event": true }>(
    type: CommandType<Event>,
    ...args: Empty extends GivesOf<Event>
      ? [payload?: GivesOf<Event> & object, options?: SendOptions]
      : [payload: GivesOf<Event>, options?: SendOptions]
  ): Promise<"accepted" | "duplicate" | "ended">;
  /**
   * The time of what it now waits for has come: a sleep ends, a `waitFor` times out, a delay is over.
   * Gives `false` if it has ended, or has no time to wait for.
   */
  wake(): Promise<boolean>;
  /** Has the job stopped and rolled back, wherever it runs. Gives `false` if it ended first. */
  cancel(): Promise<boolean>;
  /**
   * A stuck job runs the undos that are left, a refused one is offered to the workers again, and
   * one that ended `error` starts anew. It rejects for any other.
   */
  retry(): Promise<void>;
  /** Removes a job that has ended, a stuck one too, or that was refused before it began, and frees its id. It rejects for any other. */
  remove(): Promise<void>;
}

/** Where a job stands. */
export interface JobStatus {
  state: JobState;
  /** The command's name. */
  command: string;
  finishedSteps: number;
  /** The wait in which it is `delayed`; of several, the one that ends first. */
  wait?: { name: string; until?: Date };
}
