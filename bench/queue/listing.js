import assert from "node:assert/strict";
import { Command } from "../../dist/index.js";
import { createQueue } from "../../dist/queue.js";
import { compared, medianCost } from "./costs.js";
import { tidy } from "./databases.js";
import { startMeter } from "./meter.js";
import { copyDelayed, plainQueue } from "./plain-bullmq.js";

const FEW = 100;
const LIMIT = 20;
const DAY = 24 * 3600 * 1000;

class Later extends Command {
  execute() {}
}

/** The median of up to 51 listings, or of as many as begin within five seconds. */
async function costOf(queue, meter) {
  const costs = [];
  for (const end = Date.now() + 5000; costs.length < 51 && Date.now() < end; ) {
    const [bytes, startedAt] = [meter.bytes, performance.now()];
    const jobs = await queue.jobs({ state: "delayed", limit: LIMIT });
    costs.push({ bytes: meter.bytes - bytes, time: performance.now() - startedAt });
    assert.equal(new Set(jobs.map(({ id }) => id)).size, LIMIT);
    assert.equal((await jobs.at(-1).status()).state, "delayed");
  }
  return medianCost(costs);
}

/** The few are listed before the many exist, since on PostgreSQL all queues share a table. */
export async function listing(url, { quick }) {
  const many = quick ? 5000 : 100_000;
  const meter = await startMeter(url);
  const queue = createQueue({ name: "listing", url: meter.url, commands: [Later] });
  await queue.enqueue(Later, {}, { id: "later", delay: DAY });
  const plain = plainQueue("listing", url);

  const costs = [];
  // The first is to warm up.
  for (const count of [FEW, FEW, many]) {
    await copyDelayed(plain, count);
    await tidy(url);
    costs.push(await costOf(queue, meter));
  }
  await Promise.all([queue.close(), plain.close()]);
  meter.stop();
  return [[`${LIMIT} of ${FEW} and of ${many} delayed jobs`, ...compared(...costs.slice(1))]];
}
