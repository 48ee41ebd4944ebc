import assert from "node:assert/strict";
import { Command, Sequence } from "../../dist/index.js";
import { createQueue } from "../../dist/queue.js";
import { compared } from "./costs.js";
import { startMeter } from "./meter.js";
import { plainQueue } from "./plain-bullmq.js";

// A delay parks a job if it is longer than the lock, and this is the shortest lock there is.
const LOCK = 100;

class Poll extends Command.with({
  retry: { attempts: 2000, delay: LOCK + 10, factor: 1, jitter: false },
}) {
  execute() {
    if (this.attempt <= this.context.parks) throw new Error("not yet");
    this.context.attempts = this.attempt;
  }
}

class Waiting extends Sequence.step(Poll) {}

/** The time is this process's processor time, since the job spends nearly all of its own asleep. */
async function costOf(parks, { producer, plain, meter }) {
  const [bytesBefore, timeBefore] = [meter.bytes, process.cpuUsage()];
  const outcome = await (await producer.enqueue(Waiting, { parks })).outcome();
  const { user, system } = process.cpuUsage(timeBefore);
  const cost = { bytes: meter.bytes - bytesBefore, time: (user + system) / 1000 };

  assert.equal(outcome.context.attempts, parks + 1, outcome.reason);
  const [{ attemptsStarted }] = await plain.getJobs("completed", 0, 0);
  assert(attemptsStarted > parks, `The job took only ${attemptsStarted} turns for ${parks} parks`);
  return cost;
}

export async function parks(url, { quick }) {
  const size = quick ? 10 : 100;
  const meter = await startMeter(url);
  const options = { name: "parks", commands: [Waiting] };
  const producer = createQueue({ ...options, url });
  const worker = createQueue({ ...options, url: meter.url });
  worker.work({ lockDuration: LOCK });
  const plain = plainQueue(options.name, url);

  const costs = [];
  // The first is to connect and warm up.
  for (const count of [size / 2, size, 10 * size]) {
    costs.push(await costOf(count, { producer, plain, meter }));
  }
  await Promise.all([producer.close(), worker.close(), plain.close()]);
  meter.stop();
  return [[`${size} and ${10 * size} parks`, ...compared(...costs.slice(1))]];
}
