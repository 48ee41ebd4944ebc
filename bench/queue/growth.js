import assert from "node:assert/strict";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { Command, Sequence } from "../../dist/index.js";
import { createQueue } from "../../dist/queue.js";
import { median } from "../report.js";

const ROUNDS = 7;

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

/** The bytes that the worker sends for one job, and the time for which the job runs. */
async function costOf({ type, context, sizeOf }, size, url, meter) {
  const options = { name: "growth", commands: [type] };
  const producer = createQueue({ ...options, url });
  const worker = createQueue({ ...options, url: meter.url });
  worker.work();
  const rounds = [];
  for (let round = 0; round < ROUNDS; round++) {
    const before = meter.bytes;
    const outcome = await (await producer.enqueue(type, context)).outcome();
    assert.equal(sizeOf(outcome.context), size);
    // The worker shortens the log just after the job has ended.
    await new Promise((resolve) => setTimeout(resolve, 50));
    rounds.push({ bytes: meter.bytes - before, time: outcome.runtime });
  }
  await Promise.all([producer.close(), worker.close()]);
  const warm = rounds.slice(2);
  return {
    bytes: median(warm.map(({ bytes }) => bytes)),
    time: median(warm.map(({ time }) => time)),
  };
}

/** A row for each case: what a job costs, and what one of ten times its size does. */
export async function growth(start) {
  const server = await start();
  const meter = await startMeter(server.url);
  const rows = [];
  for (const [name, size, make] of CASES) {
    // The larger goes first, and warms the code up for both.
    const large = await costOf(make(10 * size), 10 * size, server.url, meter);
    const small = await costOf(make(size), size, server.url, meter);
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
