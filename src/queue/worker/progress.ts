import type { BullJob } from "../stored/job.js";

/** BullMQ's progress of one job. It is for dashboards only, so a failure is let pass. */
export class Progress {
  #shown: number;
  #sent: Promise<unknown> = Promise.resolve();

  constructor(private readonly job: BullJob) {
    this.#shown = (job.progress as { finishedSteps?: number } | undefined)?.finishedSteps ?? 0;
  }

  /** Requests go one at a time, since on a pool a later one could overtake. */
  show(finishedSteps: number): Promise<unknown> | undefined {
    if (finishedSteps === this.#shown) return undefined;
    this.#shown = finishedSteps;
    this.#sent = this.#sent
      .then(() => this.job.updateProgress({ finishedSteps }))
      .catch(() => undefined);
    return this.#sent;
  }
}
