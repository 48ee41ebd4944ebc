import assert from "node:assert/strict";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { Command, Sequence } from "../../dist/index.js";
import { createQueue } from "../../dist/queue.js";
import { median } from "../report.js";

const WARM_UP = 4;
const ROUNDS = 11;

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

function items(size) {
  const options = { inputs: (context) => context.items, collect: "all" };
  return {
    type: named(`Items${size}`, Sequence.each(Double, options)),
    context: { items: Array.from({ length: size }, (_, item) => ({ item })) },
    sizeOf: ({ all }) => all.length,
  };
}

const CASES = [
  ["steps", 20, (size) => steps(size, {})],
  ["steps over a 50 kB context", 20, (size) => steps(size, { text: "x".repeat(50_000) })],
  ["items of `each`", 100, items],
];

/** Passes connections on to a server, and counts the bytes that go to it. */
async function startMeter(url) {
  const { port } = new URL(url);
  const meter = { bytes: 0 };
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: "127.0.0.1", port, noDelay: true });
    client.on("data", ({ length }) => (meter.bytes += length));
    client.on("error", () => upstream.destroy()).pipe(upstream);
    upstream.on("error", () => client.destroy()).pipe(client);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const through = url.replace(`:${port}`, `:${server.address().port}`);
  return Object.assign(meter, { url: through, stop: () => server.close() });
}

/** For each job, the bytes that the worker sends and the time for which it runs. They take turns. */
async function costsOf(jobs, url, meter) {
  const options = { name: "growth", commands: jobs.map(({ type }) => type) };
  const producer = createQueue({ ...options, url });
  const worker = createQueue({ ...options, url: meter.url });
  worker.work();
  const rounds = jobs.map(() => []);
  for (let round = 0; round < WARM_UP + ROUNDS; round++) {
    for (const [at, { type, context, sizeOf, size }] of jobs.entries()) {
      const before = meter.bytes;
      const outcome = await (await producer.enqueue(type, context)).outcome();
      assert.equal(sizeOf(outcome.context), size);
      // The worker shortens the log just after the job has ended.
      await new Promise((resolve) => setTimeout(resolve, 50));
      if (round >= WARM_UP) rounds[at].push({ bytes: meter.bytes - before, time: outcome.runtime });
    }
  }
  await Promise.all([producer.close(), worker.close()]);
  return rounds.map((all) => ({
    bytes: median(all.map(({ bytes }) => bytes)),
    time: median(all.map(({ time }) => time)),
  }));
}

/** A row for each case: what a job costs, and what one of ten times its size does. */
export async function growth(start) {
  const server = await start();
  const meter = await startMeter(server.url);
  const rows = [];
  for (const [name, size, make] of CASES) {
    const jobs = [size, 10 * size].map((each) => ({ ...make(each), size: each }));
    const [small, large] = await costsOf(jobs, server.url, meter);
    rows.push([
      `${size} and ${10 * size} ${name}`,
      ...[small, large].map(({ bytes }) => `${(bytes / 1000).toFixed(0)} kB`),
      ...["bytes", "time"].map((key) => `${(large[key] / small[key]).toFixed(1)}×`),
    ]);
  }
  meter.stop();
  await server.stop();
  return rows;
}
