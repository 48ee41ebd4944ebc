import assert from "node:assert/strict";
import { EventEmitter, once } from "node:events";
import { z } from "zod";
import { Command, Sequence } from "../../dist/index.js";
import { createQueue } from "../../dist/queue.js";
import { waitFor } from "../../dist/waits.js";
import { compared } from "./costs.js";
import { startMeter } from "./meter.js";

const steps = new EventEmitter();

class Delivered extends waitFor({ output: z.object({ parcel: z.number() }) }) {}

class Note extends Command {
  execute() {
    assert.equal(this.input.parcel, this.input.expected);
    steps.emit("noted");
  }
}

class Parcel extends Sequence.step(Delivered).step(Note) {}

const inputs = ({ count }) => Array.from({ length: count }, (_, expected) => ({ expected }));
class Round extends Sequence.each(Parcel, { inputs }) {}

/** What the sender waits for, beside its answer, before it sends the next. */
const PACES = {
  "each sent when the last has been acted on": () => once(steps, "noted"),
  "sent without a pause": () => {},
};

/** The sender and the worker are both in this process, and both go through the meter. */
async function costOf(count, pace, { queue, meter }) {
  const [bytesBefore, timeBefore] = [meter.bytes, process.cpuUsage()];
  const job = await queue.enqueue(Round, { count });
  for (let parcel = 0; parcel < count; parcel++) {
    const [, receipt] = await Promise.all([pace(), job.send(Delivered, { parcel })]);
    assert.equal(receipt, "accepted");
  }
  const { status, reason, unclaimed } = await job.outcome();
  const { user, system } = process.cpuUsage(timeBefore);
  assert.deepEqual([status, unclaimed], ["success", undefined], reason);
  return { bytes: meter.bytes - bytesBefore, time: (user + system) / 1000 };
}

export async function events(url, { quick }) {
  const size = quick ? 10 : 100;
  const meter = await startMeter(url);
  const queue = createQueue({ name: "events", url: meter.url, commands: [Round] });
  queue.work();

  const rows = [];
  for (const [name, pace] of Object.entries(PACES)) {
    const costs = [];
    // The first is to connect and warm up.
    for (const count of [size, size, 10 * size])
      costs.push(await costOf(count, pace, { queue, meter }));
    rows.push([`${size} and ${10 * size} events, ${name}`, ...compared(...costs.slice(1))]);
  }
  await queue.close();
  meter.stop();
  return rows;
}
