import type { JobsOptions } from "bullmq";
import { fromSafeName } from "../../text/safe-name.js";
import type { Server } from "../servers/server.js";
import { Unreachable } from "../servers/unreachable.js";
import type { Enqueued } from "../stored/commit-row.js";
import { publicId, storedId } from "../stored/job.js";
import { noteRetention, removalAfter } from "../worker/retention.js";

/** A worker's business faults are outcomes. This is for a completion that the server missed. */
const INFRASTRUCTURE_RETRIES = { attempts: 100, backoff: { type: "fixed", delay: 1000 } };

/** Puts new jobs on the server. */
export class Intake {
  readonly #noted = new Set<number>();

  constructor(private readonly server: Server) {}

  async add(job: Enqueued): Promise<void> {
    const { jobId, data, delay, priority, keepFinishedFor, trace } = job;
    const options = {
      ...(await this.optionsFor(keepFinishedFor ?? Infinity)),
      jobId,
      delay,
      priority,
      ...(trace && { telemetry: { metadata: trace } }),
    };
    try {
      // What `add` gives is not used: for an id that is taken, it shows data that was not stored.
      await this.server.ask((producer) => producer.add(data.command, data, options));
      await this.checkId(job);
    } catch (error) {
      throw error instanceof Unreachable ? mayStillRun(error, publicId(jobId)) : error;
    }
  }

  /** Rejects if another command's job has the id. */
  async checkId(job: Enqueued): Promise<void> {
    if (!hasOwnId(job)) return;
    const holder = await this.server.ask((producer) => producer.getJob(job.jobId));
    if (holder) checkHolder(job, holder.name);
  }

  /** The workers are told first for how long such jobs are kept, so none is stored if that fails. */
  async optionsFor(keepFinishedFor: number): Promise<JobsOptions> {
    if (!this.#noted.has(keepFinishedFor)) {
      await this.server.ask((producer) => noteRetention(producer, keepFinishedFor));
      this.#noted.add(keepFinishedFor);
    }
    return { ...INFRASTRUCTURE_RETRIES, removeOnComplete: removalAfter(keepFinishedFor) };
  }
}

/** Whether its id was given. No other job can have one that was made up here. */
export function hasOwnId({ jobId, data }: Enqueued): boolean {
  return jobId !== storedId(data.cmdId);
}

/** `holder` is the command of a job that has the same id. */
export function checkHolder({ jobId, data }: Enqueued, holder: string): void {
  if (holder === data.command) return;
  const [id, wanted] = [JSON.stringify(publicId(jobId)), fromSafeName(data.command)];
  throw new Error(
    `enqueue: ${wanted} cannot have the id ${id}, which a job of ${fromSafeName(holder)} has`,
  );
}

function mayStillRun({ message, cause }: Error, id: string): Error {
  return new Unreachable(
    `${message}. The job may still run: to try again safely, enqueue it with { id: ${JSON.stringify(id)} }`,
    { cause },
  );
}
