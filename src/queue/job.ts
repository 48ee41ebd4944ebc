import type { Command } from "../command/command.js";
import type { Flat, ResultOf, Succeeded } from "../command/shapes.js";
import type { Status, Summary } from "../outcome/status.js";
import { pause } from "../policies/cancellation.js";
import { toSafeName } from "../text/safe-name.js";
import { checkFormat, type SavedSuppression } from "./format.js";
import { unpack } from "./pack.js";
import type { Producer, Server } from "./server.js";

export interface Job<Instance extends Command = Command<Record<string, unknown>>> {
  readonly id: string;
  /**
   * Waits for the job to end. A fault is an outcome like any other: it rejects only if a worker
   * refused the job, the job is gone, the server is, or the queue is closed first.
   */
  outcome(): Promise<Outcome<Instance>>;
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

/** BullMQ refuses ids that are numbers or hold a colon, and keeps some words for itself. */
export function storedId(id: string): string {
  return `job-${toSafeName(id)}`;
}

const FIRST_PAUSE = 10;
const LONGEST_PAUSE = 500;

/** Asks until the job has ended. An event could be missed while a connection is down. */
export async function waitForOutcome(
  id: string,
  server: Server,
  producer: Producer,
  closing: AbortSignal,
): Promise<unknown> {
  const name = `The job ${JSON.stringify(id)}`;
  let answeredAt = Date.now();
  for (let delay = FIRST_PAUSE; ; delay = Math.min(delay * 1.5, LONGEST_PAUSE)) {
    const isLast = closing.aborted;
    const found = await server.ask(look(producer, storedId(id))).catch((error) => {
      if (isLast || Date.now() - answeredAt > server.timeout) throw error;
    });
    if (found) answeredAt = Date.now();

    if (found?.state === "completed" && found.job) {
      checkFormat(found.job.returnvalue);
      return { result: undefined, ...(unpack(found.job.returnvalue.outcome) as object) };
    }
    if (found?.state === "failed" && found.job)
      throw new Error(`${name} was refused, and is kept: ${found.job.failedReason}`);
    if (found?.state === "unknown") throw new Error(`${name} is no longer stored`);
    if (isLast) throw new Error(`${name} had not ended when the queue was closed`);
    await pause(delay, closing);
  }
}

async function look(producer: Producer, id: string) {
  const state = await producer.getJobState(id);
  const job = state === "completed" || state === "failed" ? await producer.getJob(id) : undefined;
  return { state, job };
}
