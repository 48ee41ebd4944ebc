import type { Ending } from "../checkpoint/index.js";
import { recentHistory } from "../servers/job-state.js";
import type { Producer } from "../servers/server.js";
import type { BullJob } from "../stored/job.js";
import { type Ended, joined, type WithBody } from "../stored/log.js";
import { shown } from "./shown.js";

/**
 * The log of a job that has ended. A step that a timeout left running is undone after that, as a
 * retry must know.
 */
export class Aftermath {
  #isRetried = false;

  constructor(
    private readonly job: BullJob,
    private readonly producer: Producer,
    private readonly report: (error: Error) => void,
    private readonly ending: Ended,
    /** The last write, which the next one follows. */
    private written: Promise<void>,
  ) {}

  /** Whether a write has shown that a later turn has the job. */
  get isRetried(): boolean {
    return this.#isRetried;
  }

  /** A job that has completed cannot be retried, and so needs none of them. */
  async appendAll(entries: readonly WithBody[]): Promise<void> {
    if (!this.ending.failure) return;
    this.written = this.written.then(() => this.#append(joined(entries))).catch(this.report);
    await this.written;
  }

  async endAgain({ outcome, error }: Ending & { kind: "ended" }): Promise<void> {
    if (!error) return;
    // BullMQ has no way to move a completed job among the failed.
    if (!this.ending.failure) return this.report(new Error(`${this.job.id}: ${error.message}`));
    const failure = shown(error.message, error.stack);
    await this.appendAll([[{ ...this.ending, stuck: true, failure }, outcome]]);
  }

  async #append(line: string): Promise<void> {
    const { id, timestamp } = this.job;
    if ((await this.producer.getJob(id))?.timestamp !== timestamp) return;
    await this.producer.addJobLog(id, line);
    this.#isRetried = (await recentHistory(this.producer, id)).turn > this.ending.turn;
  }
}
