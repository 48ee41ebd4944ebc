import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { median } from "../report.js";
import { inBatches, range } from "./batches.js";
import { tidy } from "./databases.js";
import { advance, CONCURRENCY, stepsOf } from "./flow.js";
import { heard, kill, startWorker } from "./workers.js";

/**
 * An engine with its database, a producer in this process and a worker in another. A turn gives
 * jobs a second, and the requests for each if its `route` is a meter.
 */
export class Contender {
  static async start(name, url) {
    const worker = startWorker("speed-worker.js", name);
    const loading = [import(`./engines/${name}.js`), heard(worker, "loaded")];
    const [{ define }] = await Promise.all(loading);
    const contender = new Contender(define(), worker, url);
    // A worker makes the engine's tables.
    await contender.#start(url);
    await contender.#stop(0);
    return contender;
  }

  constructor(engine, worker, url) {
    Object.assign(this, { engine, worker, url });
  }

  /** Works off a backlog. The clock runs while the worker is warm and every slot is full. */
  async backlog({ length, poll }, count, route) {
    const producer = await this.engine.connect(this.url, poll);
    const jobs = await inBatches(count, (at) => producer.enqueue(length, at));
    await tidy(this.url);

    const [first, last] = [CONCURRENCY * Math.ceil(count / 5 / CONCURRENCY), count - CONCURRENCY];
    const marks = { [first]: "first", [last]: "last", [count]: "all" };
    const [from, to] = await Promise.all([
      ...Object.values(marks).map((kind) => heard(this.worker, kind)),
      this.#start(route.url, poll, marks),
    ]);
    await this.#stop(count * length);

    await inBatches(count, async (at) => check(await producer.resultOf(jobs[at]), length, at));
    await producer.close();
    return { rate: (1000 * (last - first)) / (to.at - from.at), requests: route.requests / count };
  }

  /** Enqueues a job and waits for its result, and then the next. The first fifth is not counted. */
  async roundTrips({ length, poll }, count, route) {
    await tidy(this.url);
    const producer = await this.engine.connect(route.url, poll);
    await this.#start(route.url, poll);
    const trips = [];
    for (const at of range(count)) {
      const [startedAt, asked] = [performance.now(), route.requests];
      check(await producer.resultOf(await producer.enqueue(length, at)), length, at);
      trips.push({ time: performance.now() - startedAt, requests: route.requests - asked });
    }
    await Promise.all([this.#stop(count * length), producer.close()]);
    const middle = (key) => median(trips.slice(count / 5).map((trip) => trip[key]));
    return { rate: 1000 / middle("time"), requests: middle("requests") };
  }

  /** Sends an event to each of some waiting jobs in turn. Gives the times until their next steps. */
  async sends() {
    // The peers poll only for new jobs, and seldom, so that it takes nothing from what is timed.
    const poll = 200;
    const producer = await this.engine.connect(this.url, poll);
    const marks = Object.fromEntries(range(CONCURRENCY).map((at) => [at + 1, "next"]));
    await this.#start(this.url, poll, marks);
    const jobs = await inBatches(CONCURRENCY, () => producer.enqueueWaiting());
    await sleep(4 * poll);

    const times = [];
    for (const [at, job] of jobs.entries()) {
      const startedAt = performance.now();
      const next = heard(this.worker, "next").then(() => performance.now() - startedAt);
      await producer.send(job, at);
      times.push(await next);
      await sleep(20);
    }
    await inBatches(jobs.length, async (at) => check(await producer.resultOf(jobs[at]), 1, at));
    await Promise.all([this.#stop(jobs.length), producer.close()]);
    return times;
  }

  close() {
    return kill(this.worker);
  }

  #start(url, poll, marks) {
    this.worker.send({ kind: "start", url, poll, marks });
    return heard(this.worker, "started");
  }

  async #stop(expectedSteps) {
    this.worker.send({ kind: "stop" });
    assert.equal((await heard(this.worker, "stopped")).steps, expectedSteps);
  }
}

function check(result, length, start) {
  assert.equal(result, stepsOf(length).reduce(advance, start));
}
