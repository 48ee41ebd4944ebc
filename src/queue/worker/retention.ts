import type { KeepJobs } from "bullmq";
import { pause } from "../../policies/cancellation.js";
import { LONGEST_WAIT } from "../options.js";
import { find } from "../servers/job-state.js";
import type { Producer, Server } from "../servers/server.js";
import { Unreachable } from "../servers/unreachable.js";
import type { BullJob } from "../stored/job.js";

// BullMQ removes jobs by age alone, whatever each of them asked for. So it is left to remove only
// what no producer wants kept, and workers remove the rest one by one.

/** Each producer notes its `keepFinishedFor` among the queue's settings, in a name of this form. */
const NOTE = "behest.keepFinishedFor.";

const PAGE = 20;
const LOOK_EVERY = 250;
const LONGEST_PAUSE = 10_000;

/** BullMQ's `removeOnComplete`, which counts in seconds. */
export function removalAfter(milliseconds: number): KeepJobs | false {
  return milliseconds <= LONGEST_WAIT && { age: Math.ceil(milliseconds / 1000) };
}

function millisecondsIn(removal: unknown): number {
  return ((removal as { age?: number } | undefined)?.age ?? Infinity) * 1000;
}

export async function noteRetention(producer: Producer, keepFinishedFor: number): Promise<void> {
  const name = NOTE + millisecondsIn(removalAfter(keepFinishedFor));
  await producer.getBackend().setQueueMeta({ [name]: 1 });
}

/** A worker's part in removing each finished job when its own time is up. */
export class Retention {
  /** The times for which the queue's producers keep jobs. */
  #noted: number[] = [];
  #readAt = 0;

  constructor(
    private readonly server: Server,
    private readonly keepFinishedFor: number,
    private readonly report: (error: Error) => void,
  ) {}

  /** Keeps the completion of a job from removing those that are to be kept for longer. */
  async spareOthers({ opts }: BullJob): Promise<void> {
    const own = millisecondsIn(opts.removeOnComplete);
    // A producer that has come since the last reading has no job that is old enough.
    const isKnown = (): boolean => Date.now() - this.#readAt < own / 2;
    if (!isKnown()) await this.#read().catch(() => undefined);
    opts.removeOnComplete = isKnown() && removalAfter(Math.max(own, ...this.#noted));
  }

  async run(closing: AbortSignal): Promise<void> {
    for (let [from, to] = [0, 0]; !closing.aborted; await pause(LOOK_EVERY, closing)) {
      // It rests for longer when there are many jobs to pass over.
      const rest = Math.max(Math.min(this.#shortest / 4, LONGEST_PAUSE), 4 * (to - from));
      if (Date.now() - to < rest) continue;
      from = Date.now();
      try {
        await this.#read();
        await this.#sweep("failed", closing);
        if (this.#noted.length > 1) await this.#sweep("completed", closing);
      } catch (error) {
        // The worker tells of a lost connection already.
        if (error instanceof Unreachable) from = Date.now();
        else if (!closing.aborted) this.report(error as Error);
      }
      to = Date.now();
    }
  }

  get #shortest(): number {
    return Math.min(this.keepFinishedFor, ...this.#noted);
  }

  async #read(): Promise<void> {
    const askedAt = Date.now();
    const names = Object.keys(await this.server.ask((producer) => producer.getMeta()));
    this.#noted = names.flatMap((name) => (name.startsWith(NOTE) ? +name.slice(NOTE.length) : []));
    this.#readAt = askedAt;
  }

  async #sweep(list: "completed" | "failed", closing: AbortSignal): Promise<void> {
    for (let kept = 0; !closing.aborted; ) {
      const page = await this.server.ask((each) => each.getJobs(list, kept, kept + PAGE - 1, true));
      if (closing.aborted) return;
      const old = page.filter(({ finishedOn = 0 }) => finishedOn + this.#shortest <= Date.now());
      const removed = await Promise.all(old.map((job) => this.#remove(job as BullJob, closing)));
      if (old.length < PAGE) return;
      kept += removed.filter((each) => !each).length;
    }
  }

  /** A job that the server will not remove must not hold up those behind it. */
  async #remove(job: BullJob, closing: AbortSignal): Promise<boolean> {
    try {
      return await this.server.ask((producer) => removeIfDue(producer, job));
    } catch (error) {
      if (error instanceof Unreachable || closing.aborted) throw error;
      this.report(error as Error);
      return false;
    }
  }
}

function isDue({ finishedOn = Infinity, opts }: BullJob): boolean {
  return finishedOn + millisecondsIn(opts.removeOnComplete) <= Date.now();
}

/** A job that is stuck or refused stays until someone retries or removes it. */
async function removeIfDue(producer: Producer, listed: BullJob): Promise<boolean> {
  if (!isDue(listed)) return false;
  const found = await find(producer, listed.id);
  if (!found) return true;
  return found.state === "finished" && isDue(found.job) && (await producer.remove(listed.id)) === 1;
}
