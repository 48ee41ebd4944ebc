import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { Command, Sequence } from "../../dist/index.js";
import { createQueue } from "../../dist/queue.js";
import { compared, medianCost } from "./costs.js";
import { startMeter } from "./meter.js";

class Count extends Command {
  execute() {
    this.context.count++;
  }
}

class Double extends Command {
  execute() {
    this.context.twice = this.input.item * 2;
  }

  rollback() {}
}

class Pay extends Command {
  execute() {
    this.context.paid.push({ item: this.input.item });
  }
}

const named = (commandName, Base) => Object.assign(class extends Base {}, { commandName });

function steps(size, context) {
  const all = Array(size).fill(Count);
  return {
    type: named(
      `Steps${size}`,
      all.reduce((base, step) => base.step(step), Sequence),
    ),
    context: { ...context, count: 0 },
    sizeOf: ({ count }) => count,
  };
}

const itemsOf = (length) => Array.from({ length }, (_, item) => ({ item }));
const inputs = (context) => context.items;

function collecting(size) {
  return {
    type: named(`Collecting${size}`, Sequence.each(Double, { inputs, collect: "all" })),
    context: { items: itemsOf(size) },
    sizeOf: ({ all }) => all.length,
  };
}

function pushing(size) {
  return {
    type: named(`Pushing${size}`, Sequence.each(Pay, { inputs })),
    context: { items: itemsOf(size), paid: [] },
    sizeOf: ({ paid }) => paid.length,
  };
}

const CASES = [
  ["steps", 20, (size) => steps(size, {})],
  ["steps over a 50 kB context", 20, (size) => steps(size, { text: "x".repeat(50_000) })],
  ["items of `each`", 100, collecting],
  ["items that push to a list in the context", 100, pushing],
];

/** For each job, the worker's traffic and the time for which it runs. They take turns. */
async function costsOf(jobs, url, meter, { warmUp, rounds }) {
  const options = { name: "growth", commands: jobs.map(({ type }) => type) };
  const producer = createQueue({ ...options, url });
  const worker = createQueue({ ...options, url: meter.url });
  worker.work();
  const costs = jobs.map(() => []);
  for (let round = 0; round < warmUp + rounds; round++) {
    for (const [at, { type, context, sizeOf, size }] of jobs.entries()) {
      const before = meter.bytes;
      const outcome = await (await producer.enqueue(type, context)).outcome();
      assert.equal(outcome.status, "success", outcome.reason);
      assert.equal(sizeOf(outcome.context), size);
      // The worker shortens the log just after the job has ended.
      await sleep(50);
      if (round >= warmUp) costs[at].push({ bytes: meter.bytes - before, time: outcome.runtime });
    }
  }
  await Promise.all([producer.close(), worker.close()]);
  return costs.map(medianCost);
}

/** A row for each case: what a job costs, and what one of ten times its size does. */
export async function growth(url, { quick }) {
  const meter = await startMeter(url);
  const turns = quick ? { warmUp: 1, rounds: 1 } : { warmUp: 4, rounds: 11 };
  const rows = [];
  for (const [name, size, make] of CASES) {
    const jobs = [size, 10 * size].map((each) => ({ ...make(each), size: each }));
    const costs = await costsOf(jobs, url, meter, turns);
    rows.push([`${size} and ${10 * size} ${name}`, ...compared(...costs)]);
  }
  meter.stop();
  return rows;
}
