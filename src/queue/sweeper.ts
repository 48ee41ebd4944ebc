import type { KeepJobs } from "bullmq";
import { pause } from "../policies/cancellation.js";
import { find } from "./job-state.js";
import { LONGEST_WAIT } from "./options.js";
import { type Producer, type Server, Unreachable } from "./server.js";
import type { BullJob } from "./stored-job.js";

const PAGE = 20;
const LOOK_EVERY = 250;
const LONGEST_PAUSE = 60_000;

/** `keepFinishedFor`, as BullMQ's `removeOnComplete`. */
export function retention(keepFinishedFor: number): KeepJobs | false {
  return keepFinishedFor <= LONGEST_WAIT && { age: Math.ceil(keepFinishedFor / 1000) };
}

function keptFor({ opts }: BullJob): number {
  return ((opts.removeOnComplete as { age?: number } | undefined)?.age ?? Infinity) * 1000;
}

/**
 * Removes the jobs that ended `error` when their time is up. BullMQ's own removal of failed jobs
 * goes by age alone, and would take the stuck and the refused with them.
 */
export class Sweeper {
  /** The shortest time for which any job is known to be kept. No younger job is looked at. */
  #shortest: number;

  constructor(
    private readonly server: Server,
    keepFinishedFor: number,
    private readonly report: (error: Error) => void,
  ) {
    this.#shortest = keepFinishedFor;
  }

  /** Its producer may keep jobs for less time than this process does. */
  expect(job: BullJob): void {
    this.#shortest = Math.min(this.#shortest, keptFor(job));
  }

  async run(closing: AbortSignal): Promise<void> {
    for (let sweptAt = 0; !closing.aborted; await pause(LOOK_EVERY, closing)) {
      if (Date.now() - sweptAt < Math.min(this.#shortest / 4, LONGEST_PAUSE)) continue;
      await this.#sweep(closing).catch((error) => {
        // The worker tells of a lost connection already.
        if (!closing.aborted && !(error instanceof Unreachable)) this.report(error);
      });
      sweptAt = Date.now();
    }
  }

  async #sweep(closing: AbortSignal): Promise<void> {
    for (let kept = 0; !closing.aborted; ) {
      const page = await this.server.ask((producer) =>
        producer.getJobs("failed", kept, kept + PAGE - 1, true),
      );
      if (closing.aborted) return;
      for (const job of page) this.expect(job as BullJob);
      const old = page.filter(({ finishedOn = 0 }) => finishedOn + this.#shortest <= Date.now());
      const removed = await Promise.all(
        old.map((job) => this.server.ask((producer) => removeIfDue(producer, job as BullJob))),
      );
      if (old.length < PAGE) return;
      kept += removed.filter((each) => !each).length;
    }
  }
}

async function removeIfDue(producer: Producer, listed: BullJob): Promise<boolean> {
  const isDue = (job: BullJob): boolean =>
    (job.finishedOn ?? Infinity) + keptFor(job) <= Date.now();
  const found = isDue(listed) ? await find(producer, listed.id) : undefined;
  if (found?.state !== "finished" || !isDue(found.job)) return false;
  return (await producer.remove(listed.id)) === 1;
}
