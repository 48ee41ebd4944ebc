import { pause } from "../../policies/cancellation.js";
import type { Catalogue } from "../checkpoint/index.js";
import { bringForward, hasEnded, rouse, stateOf } from "../servers/job-state.js";
import type { Server } from "../servers/server.js";
import { History } from "../stored/history.js";
import { type BullJob, commandOf, publicId } from "../stored/job.js";
import { lineOf } from "../stored/log.js";
import { classOf, startsAnew } from "../worker/job-class.js";
import { withReminder } from "../worker/reminders.js";
import { WATCH_EVERY } from "../worker/turn.js";

const FIRST_PAUSE = 10;
const LONGEST_PAUSE = 100;

/** By then a worker has seen the line, or taken the job, if one is free to. */
const SEEN_WITHIN = 2 * WATCH_EVERY;

/** How long to wait for a worker that fits the job, where there may be none. */
const PATIENCE = 3000;

/**
 * Cancels a job that had not ended. Its log gives the answer: the line counts unless the job's work
 * had succeeded before it, and a worker reads it with its next append at the latest.
 */
export async function cancel(
  job: BullJob,
  server: Server,
  catalogue: Catalogue | undefined,
  closing: AbortSignal,
): Promise<boolean> {
  const line = lineOf({ is: "cancel", attempts: job.attemptsMade });
  await withReminder(server, job.id, async () => {
    await server.ask((producer) => producer.addJobLog(job.id, line));
    return server.ask((producer) => rouse(producer, job.id));
  });
  const from = Date.now();
  const read = readerOf(server, job.id);

  for (let delay = FIRST_PAUSE; ; delay = Math.min(delay * 1.5, LONGEST_PAUSE)) {
    const stored = await server.ask((producer) => producer.getJobState(job.id));
    const history = await read();
    const state = stateOf(stored, history);
    const ended = history.ending?.entry;
    if (ended && (!ended.failure || ended.attempts >= job.attemptsMade))
      return ended.cancelled === true;
    const hasWork = hasBegun(job, history);
    const doubt = hasWork ? whyNoWorkerFits(job, history, catalogue) : undefined;
    if (history.cancelled && doubt && state === "refused") throw notRolledBack(job, doubt);
    if (!history.cancelled || hasEnded(state)) return false;
    // Only a worker can end a job, so the next free one is to take it.
    if (state !== "running") await server.ask((producer) => bringForward(producer, job.id));

    const waited = closing.aborted ? Infinity : Date.now() - from;
    if (doubt && waited >= PATIENCE) throw notRolledBack(job, doubt);
    const isOpen = state === "running" || (hasWork && !history.isCancelSeen);
    if (!doubt && (!isOpen || waited >= SEEN_WITHIN)) return true;
    await pause(delay, closing);
  }
}

/** Each call reads the lines that are new, and gives the history of the whole log. */
function readerOf(server: Server, id: string): () => Promise<History> {
  let [history, length] = [new History(), 0];
  return async function read(): Promise<History> {
    const { logs, count } = await server.ask((producer) => producer.getJobLogs(id, length));
    if (count < length) {
      // It has been completed, and its log cut.
      [history, length] = [new History(), 0];
      return read();
    }
    length += logs.length;
    for (const each of logs) history.read(each);
    return history;
  };
}

export function hasBegun(job: BullJob, history: History): boolean {
  const hasRecords = history.records.length > 0 || job.data?.checkpoint !== undefined;
  return hasRecords && !startsAnew(job, history);
}

/** What speaks against a rollback: a worker's word, or else this queue's own classes. */
function whyNoWorkerFits(
  job: BullJob,
  history: History,
  catalogue: Catalogue | undefined,
): string | undefined {
  const own = catalogue?.listed(commandOf(job.data)) && classOf(job, history, catalogue);
  const why = typeof own === "string" ? own : undefined;
  if (history.refused || history.declinedAt !== undefined)
    return why ?? "the workers that took it cannot run it";
  return history.isCancelSeen ? undefined : why;
}

function notRolledBack({ id }: BullJob, why: string): Error {
  const advice = `The cancellation is kept: start a worker that has the job's version in "earlier"`;
  return new Error(
    `The job ${JSON.stringify(publicId(id))} has not been rolled back: ${why}. ${advice}`,
  );
}
