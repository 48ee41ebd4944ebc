import { pause } from "../../policies/cancellation.js";
import type { Consumer } from "../servers/server.js";
import { shown } from "./shown.js";

const HEAD_START = 100;

/** A server may wake a worker a little after a job is due. */
const LATEST_WAKE = 1000;

/** The jobs that a worker has put back for others to run. */
export class Declines {
  readonly #reasons = new Set<string>();
  #lastDue = 0;

  constructor(private readonly report: (error: Error) => void) {}

  /** Each reason is told once. */
  add(id: string, why: string, due: number): void {
    this.#lastDue = Math.max(this.#lastDue, due);
    if (this.#reasons.has(why)) return;
    this.#reasons.add(why);
    this.report(new Error(`Left the job ${id} to other workers: ${shown(why).reason}`));
  }

  /**
   * Idle workers all wake when a job is due, and the one nearest the server would get it each time.
   * So while such a job may come back, this one wakes late.
   */
  giveWay(consumer: Consumer, closing: AbortSignal): void {
    const backend = consumer.getBackend();
    const waitForJob = backend.waitForJob.bind(backend);
    backend.waitForJob = async (seconds) => {
      const news = await waitForJob(seconds);
      if (Date.now() < this.#lastDue + LATEST_WAKE) await pause(HEAD_START, closing);
      return news;
    };
  }
}
