import type { JobState } from "../options.js";
import { History } from "../stored/history.js";
import type { BullJob } from "../stored/job.js";
import type { Producer } from "./server.js";

/** A job as it stands on the server. */
export interface Found {
  readonly state: JobState;
  readonly job: BullJob;
  readonly history: History;
}

export function hasEnded(state: JobState): boolean {
  return state === "finished" || state === "stuck" || state === "refused";
}

/** `known` is BullMQ's name for where the job is, if that has just been read. */
export async function find(
  producer: Producer,
  id: string,
  known?: string,
): Promise<Found | undefined> {
  const stored = known ?? (await producer.getJobState(id));
  if (stored === "unknown") return undefined;
  const reading = recentHistory(producer, id, stored === "completed" || stored === "failed");
  const getJob = (): Promise<unknown> => producer.getJob(id);
  // A completed job stays so. Any other is read last, which shows a retry between the reads.
  const [history, job] = (await Promise.all([
    reading,
    stored === "completed" ? getJob() : reading.then(getJob),
  ])) as [History, BullJob | undefined];
  if (!job) return undefined;
  const state = stateOf(stored, history);
  return !hasEnded(state) || job.finishedOn ? { state, job, history } : find(producer, id);
}

/** `stored` is BullMQ's name for where the job is. */
export function stateOf(stored: string, { ending, refused }: History): JobState {
  if (stored === "active") return "running";
  if (stored === "delayed") return "delayed";
  if (stored === "completed") return "finished";
  if (stored !== "failed") return "waiting";
  if (ending?.entry.stuck) return "stuck";
  return refused || !ending ? "refused" : "finished";
}

/** Puts a waiting job before the others of a priority, by default its own. */
export async function moveToFront(
  producer: Producer,
  id: string,
  priority?: number,
): Promise<void> {
  const job = await producer.getJob(id);
  await job?.changePriority({ priority: priority ?? job.priority, lifo: true });
}

/** Has the next free worker take a job that is waiting or delayed. */
export async function bringForward(producer: Producer, id: string): Promise<void> {
  await promote(producer, id);
  await moveToFront(producer, id, 0);
}

/** BullMQ's codes for a job that is missing, and for one that is in another state. */
const NOT_DELAYED: unknown[] = [-1, -3];

/** Ends a job's delay. Gives `false` if it had none. */
export async function promote(producer: Producer, id: string): Promise<boolean> {
  try {
    await producer.getBackend().promote(id);
    return true;
  } catch (error) {
    if (NOT_DELAYED.includes((error as { code?: unknown }).code)) return false;
    throw error;
  }
}

/** Has a worker read a job's log again. Gives `false` if one holds it, and so may be parking it. */
export async function rouse(producer: Producer, id: string): Promise<boolean> {
  while (!(await promote(producer, id))) {
    const stored = await producer.getJobState(id);
    if (stored !== "delayed") return stored !== "active";
  }
  return true;
}

const TAIL = 5;

/** The history as far back as is needed to say where a job stands. */
export async function recentHistory(
  producer: Producer,
  id: string,
  hasEnded = false,
): Promise<History> {
  for (let length = TAIL; ; length *= 8) {
    // Its `count` is no guide: on PostgreSQL a line may come between that and the lines.
    const { logs } = await producer.getJobLogs(id, 0, length - 1, false);
    const history = new History(logs.reverse());
    const { steps, ending, refused } = history;
    if (logs.length < length || (steps !== undefined && (!hasEnded || ending || refused)))
      return history;
  }
}
