import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { CONCURRENCY, stepsOf } from "../flow.js";
import { plainQueue, plainWorker } from "../plain-bullmq.js";

// The floor: one append after each step, and nothing that reads it back or checks a lock.

export function define(perform) {
  async function run(job) {
    let { length, total } = job.data;
    for (const step of stepsOf(length)) {
      total = perform(total, step, length);
      await job.log(JSON.stringify({ step, total }));
    }
    return total;
  }

  return {
    async work(url) {
      const worker = plainWorker("speed", url, run, { concurrency: CONCURRENCY });
      await worker.waitUntilReady();
      return () => worker.close();
    },
    async connect(url, poll) {
      const queue = plainQueue("speed", url);
      const options = { removeOnComplete: { age: 7 * 24 * 3600 } };
      return {
        enqueue: (length, total) => queue.add("Flow", { length, total }, options),
        async resultOf({ id }) {
          for (; ; await sleep(poll)) {
            const { finishedOn, failedReason, returnvalue } = await queue.getJob(id);
            assert(!failedReason, failedReason);
            if (finishedOn) return returnvalue;
          }
        },
        close: () => queue.close(),
      };
    },
  };
}
