import { v4 } from "uuid";
import { pause } from "../../policies/cancellation.js";
import { recentHistory, rouse } from "../servers/job-state.js";
import type { Producer, Server } from "../servers/server.js";
import { Unreachable } from "../servers/unreachable.js";

// To log a line for a parked job and to wake it takes two requests, and a sender may die between
// them. So it first leaves a reminder among the queue's settings, where workers look for them.
// A job that just waits has none, and costs the workers nothing.

/** A reminder's name is this, the time until which its line may yet come, and a mark. Its value is the job's id. */
const REMINDER = "behest.wake.";

const LINE_COMES_WITHIN = 10 * 60 * 1000;
const LOOK_EVERY = 2000;

/** Logs a line that a job must act on. `tell` gives whether a worker is then sure to read it. */
export async function withReminder(
  server: Server,
  id: string,
  tell: () => Promise<boolean>,
): Promise<void> {
  const leave = async (until: number): Promise<string> => {
    const name = `${REMINDER}${until}.${v4()}`;
    await server.ask((producer) => producer.getBackend().setQueueMeta({ [name]: id }));
    return name;
  };
  const name = await leave(Date.now() + LINE_COMES_WITHIN);
  if (!(await tell())) await leave(0);
  await server.ask((producer) => producer.getBackend().removeQueueMetaFields([name]));
}

/** A worker's part: it wakes the jobs whose senders could not. */
export async function heedReminders(
  server: Server,
  lockDuration: number,
  closing: AbortSignal,
  report: (error: Error) => void,
): Promise<void> {
  for (; !closing.aborted; await pause(Math.min(LOOK_EVERY, lockDuration), closing)) {
    await sweep(server, closing).catch((error) => {
      // The worker tells of a lost connection already.
      if (!(error instanceof Unreachable || closing.aborted)) report(error);
    });
  }
}

async function sweep(server: Server, closing: AbortSignal): Promise<void> {
  const now = Date.now();
  const settings = await server.ask((producer) => producer.getBackend().getQueueMeta());
  const expired = new Map<string, string[]>();
  for (const [name, id] of Object.entries(settings)) {
    if (!name.startsWith(REMINDER)) continue;
    const names = expired.get(id) ?? [];
    if (Number.parseInt(name.slice(REMINDER.length), 10) < now) names.push(name);
    expired.set(id, names);
  }
  for (const [id, names] of expired) {
    if (closing.aborted) return;
    await server.ask(async (producer) => {
      const isDone = await rouseForNews(producer, id);
      if (isDone && names.length > 0) await producer.getBackend().removeQueueMetaFields(names);
    });
  }
}

/** One that has not started must keep its delay, unless it is cancelled. */
async function rouseForNews(producer: Producer, id: string): Promise<boolean> {
  const { turn, parked, hasNews, cancelled } = await recentHistory(producer, id);
  const isAtRest = (turn === 0 || parked !== undefined) && !hasNews && !cancelled;
  return isAtRest || rouse(producer, id);
}
