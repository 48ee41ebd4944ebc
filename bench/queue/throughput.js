import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { median, rotated } from "../report.js";
import { newState } from "../work.js";
import { ENGINES, plainQueue } from "./engines.js";
import { kill, startWorker } from "./workers.js";

const JOBS = { PostgreSQL: 3000, Redis: 12_000 };
const ROUNDS = 3;

/** Asks every `interval` milliseconds, for at most five minutes, until `count` jobs have completed. */
async function untilCompleted(queue, count, interval) {
  const deadline = Date.now() + 300_000;
  while ((await queue.getCompletedCount()) < count) {
    assert(Date.now() < deadline, `Fewer than ${count} jobs have completed`);
    await sleep(interval);
  }
}

/** Jobs a second, timed from the first third on, when the workers are warm. */
async function rateOf(engine, workerCount, count, start) {
  // A server of its own, so that no run works among the rows that another has left.
  const server = await start();
  const name = randomUUID();
  const producer = ENGINES[engine](name, server.url);
  const jobs = [await producer.add(newState())];
  while (jobs.length < count) {
    jobs.push(...(await Promise.all(Array.from({ length: 50 }, () => producer.add(newState())))));
  }

  const watcher = plainQueue(name, server.url);
  const workers = Array.from({ length: workerCount }, () => startWorker(engine, name, server.url));
  await untilCompleted(watcher, count / 3, 50);
  const [from, startedAt] = [await watcher.getCompletedCount(), performance.now()];
  await untilCompleted(watcher, jobs.length, 25);
  const rate = (1000 * (jobs.length - from)) / (performance.now() - startedAt);

  assert.equal((await producer.stateOf(jobs.at(-1))).done, 123);
  await Promise.all([...workers.map(kill), producer.close(), watcher.close()]);
  await server.stop();
  return rate;
}

/** The cells of one row: each engine's jobs a second, and the median of their ratios. */
export async function throughput(backEnd, start, workerCount) {
  const rounds = [];
  for (let at = 0; at < ROUNDS; at++) {
    const round = {};
    for (const engine of rotated(Object.keys(ENGINES), at)) {
      round[engine] = await rateOf(engine, workerCount, JOBS[backEnd], start);
    }
    rounds.push(round);
  }
  const over = (pick) => Math.round(median(rounds.map(pick)));
  const peers = ["sameRequests", "byHand"].flatMap((peer) => [
    over((round) => round[peer]),
    `${over((round) => (100 * round.behest) / round[peer])}%`,
  ]);
  return [workerCount, over(({ behest }) => behest), ...peers];
}
