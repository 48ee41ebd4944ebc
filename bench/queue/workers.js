import { fork } from "node:child_process";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";

export const startWorker = (...args) =>
  fork(new URL("worker.js", import.meta.url), args, { execArgv: [] });

export const kill = (worker) => worker.kill("SIGKILL") && once(worker, "exit");

/** Asks every `interval` milliseconds, for at most five minutes, until `count` jobs have completed. */
export async function untilCompleted(queue, count, interval, meanwhile) {
  const deadline = Date.now() + 300_000;
  while ((await queue.getCompletedCount()) < count) {
    if (Date.now() > deadline) throw new Error(`Fewer than ${count} jobs have completed`);
    await sleep(interval);
    await meanwhile?.();
  }
}
