import { pause } from "../../policies/cancellation.js";
import { fromSafeName } from "../../text/safe-name.js";
import { type Catalogue, finishedStepsIn, unpack } from "../checkpoint/index.js";
import { type Found, find, hasEnded, moveToFront } from "../servers/job-state.js";
import type { Server } from "../servers/server.js";
import { lineOf } from "../stored/history.js";
import { publicId, whyUnreadable } from "../stored/job.js";
import { possibleCallers } from "../worker/callers.js";
import { type Turn, WATCH_EVERY } from "../worker/turn.js";
import type { JobStatus } from "./job.js";

const FIRST_PAUSE = 10;
const LONGEST_PAUSE = 500;

/** How long a closing worker's job waits for another worker to take the job that it awaits. */
const PATIENCE = 1000;

/** What any process can ask of a job. It asks by polling: an event could be missed in an outage. */
export class RemoteJob {
  readonly #name: string;

  constructor(
    /** Its id in BullMQ. */
    private readonly id: string,
    private readonly server: Server,
    private readonly closing: AbortSignal,
    readonly catalogue?: Catalogue,
  ) {
    this.#name = `The job ${JSON.stringify(publicId(id))}`;
  }

  async outcome(): Promise<unknown> {
    const callers = possibleCallers();
    for (let delay = FIRST_PAUSE; ; delay = longer(delay)) {
      const isLast = this.closing.aborted;
      const stored = await this.server.ask((producer) => producer.getJobState(this.id));
      if (stored === "completed" || stored === "failed" || stored === "unknown") {
        const found = await this.#find();
        if (hasEnded(found.state)) return this.#outcomeOf(found);
      }
      if (isLast || callers.some((turn) => holdsUpClosing(turn, stored === "active"))) {
        const error = new Error(`${this.#name} had not ended when the queue was closed`);
        for (const turn of callers) if (turn.closingSince !== undefined) turn.giveUp(error);
        throw error;
      }
      await pause(delay, this.closing);
    }
  }

  async status(): Promise<JobStatus> {
    const { state, job, history } = await this.#find();
    const { checkpoint } = job.data ?? {};
    const finishedSteps = history.steps ?? (checkpoint ? finishedStepsIn(checkpoint) : 0);
    return { state, command: fromSafeName(job.name), finishedSteps };
  }

  async cancel(): Promise<boolean> {
    const { state, job, history } = await this.#find();
    // A stuck job that was retried has only its undos left.
    if (hasEnded(state) || history.ending?.entry.stuck) return false;
    const line = lineOf({ is: "cancel", attempts: job.attemptsMade });
    await this.server.ask((producer) => producer.addJobLog(this.id, line));

    // A running job may end before its worker has seen the line, which it will have by then.
    const seenBy = Date.now() + 2 * WATCH_EVERY;
    for (let delay = FIRST_PAUSE; ; delay = Math.min(longer(delay), seenBy - Date.now())) {
      const now = await this.#find();
      const ended = now.history.ending?.entry;
      if (ended && (!ended.failure || ended.attempts >= job.attemptsMade))
        return ended.cancelled === true;
      if (hasEnded(now.state)) return false;
      if (now.state !== "running") await this.#hurry(now);
      if (now.state !== "running" || Date.now() >= seenBy || this.closing.aborted) return true;
      await pause(Math.max(delay, 1), this.closing);
    }
  }

  /** One that was listed as stuck must not start anew because someone else has mended it first. */
  async retry(wasStuck: boolean): Promise<void> {
    const { state, job, history } = await this.#find();
    if (wasStuck && state !== "stuck") {
      throw new Error(`${this.#name} cannot be retried: it is no longer stuck, but ${state}`);
    }
    const ended = history.ending?.entry;
    if (state === "stuck" || state === "refused" || (state === "finished" && ended?.failure)) {
      return this.server.ask(() => job.retry("failed"));
    }
    const why =
      state !== "finished"
        ? `it is ${state}`
        : job.returnvalue?.format === 1
          ? "it was enqueued in format 1, and has finished"
          : `it ended ${ended?.status}`;
    throw new Error(
      `${this.#name} cannot be retried: ${why}. Only one that is stuck, was refused or ended error can be`,
    );
  }

  async #find(): Promise<Found> {
    const found = await this.server.ask((producer) => find(producer, this.id));
    if (!found) throw new Error(`${this.#name} is no longer stored`);
    return found;
  }

  #outcomeOf({ state, job, history }: Found): unknown {
    if (state === "refused")
      throw new Error(`${this.#name} was refused, and is kept: ${job.failedReason}`);
    const unreadable = whyUnreadable(job.returnvalue ?? job.data);
    const packed = job.returnvalue?.outcome ?? history.ending?.outcome;
    if (unreadable || packed === undefined) {
      const why = unreadable ?? "its log has been cleared";
      throw new Error(`${this.#name} has ended, but its outcome cannot be read: ${why}`);
    }
    return { result: undefined, ...(unpack(packed) as object) };
  }

  /** Only a worker can end a job, so the next free one is to take it. */
  async #hurry({ state, job }: Found): Promise<void> {
    await this.server.ask(async (producer) => {
      if (state === "delayed") {
        await job.promote().catch(async (error) => {
          if (await job.isDelayed()) throw error;
        });
      }
      await moveToFront(producer, this.id, 0);
    });
  }
}

function longer(delay: number): number {
  return Math.min(delay * 1.5, LONGEST_PAUSE);
}

/** A closing worker takes no jobs, so the one that its own job awaits may never run. */
function holdsUpClosing({ closingSince, worker }: Turn, isRunning: boolean): boolean {
  const patience = isRunning ? Math.max(worker.lockDuration, PATIENCE) : PATIENCE;
  return closingSince !== undefined && Date.now() - closingSince > patience;
}
