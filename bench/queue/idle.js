import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { inBatches } from "./batches.js";
import { tidy } from "./databases.js";
import { startMeter } from "./meter.js";
import { Order, orderQueue, Paid } from "./order.js";
import { copyDelayed, plainQueue } from "./plain-bullmq.js";
import { heard, kill, startWorker } from "./workers.js";

const FEW = 100;

/** `parked` of the `many` are parked by the worker itself. The rest are copies, logs and all. */
const SIZES = {
  whole: { warmUp: 300, parked: 1000, many: 100_000, watched: 10_000 },
  quick: { warmUp: 20, parked: 200, many: 2000, watched: 1000 },
};

function park(queue, count) {
  return inBatches(count, async () => {
    const job = await queue.enqueue(Order, {});
    assert.equal((await job.settled()).wait?.name, "Paid");
    return job;
  });
}

async function pay(job) {
  assert.equal(await job.send(Paid, { amount: 7 }), "accepted");
  assert.equal((await job.outcome()).context.amount, 7);
}

/** The worker's requests while it is watched, and its memory after that. */
async function costOf(worker, meter, watched) {
  await sleep(500);
  const before = meter.requests;
  await sleep(watched);
  const requests = meter.requests - before;
  worker.send("memory");
  return { requests, bytes: (await heard(worker, "memory")).bytes };
}

/** What one worker costs while it has nothing to do, with few jobs waiting and then with many. */
export async function idle(url, { quick }) {
  const { warmUp, parked, many, watched } = SIZES[quick ? "quick" : "whole"];
  const meter = await startMeter(url);
  const [queue, plain] = [orderQueue(url), plainQueue("orders", url)];
  await plain.waitUntilReady();
  const worker = startWorker("idle-worker.js", meter.url);
  const early = await park(queue, warmUp);
  await inBatches(warmUp, (at) => pay(early[at]));

  await park(queue, FEW);
  await tidy(url);
  const small = await costOf(worker, meter, watched);

  await park(queue, parked - FEW);
  const copy = await copyDelayed(plain, many, { withLogs: true });
  await tidy(url);
  const large = await costOf(worker, meter, watched);

  // A copy waits as its original does.
  await pay(await queue.job(copy.replace(/^job-/, "")));
  await Promise.all([kill(worker), queue.close(), plain.close()]);
  meter.stop();
  return [
    [
      `${FEW} and ${many}`,
      ...[small, large].map(({ bytes }) => `${(bytes / 1e6).toFixed(1)} MB`),
      ...[small, large].map(({ requests }) => `${requests} in ${watched / 1000} s`),
    ],
  ];
}
