import { createRequire } from "node:module";
import { Command, Sequence } from "../../dist/index.js";
import { createQueue } from "../../dist/queue.js";
import { perform } from "../work.js";

// The same three steps on behest, and on BullMQ alone in two ways.

const bullmq = createRequire(import.meta.url)("bullmq");
const CONCURRENCY = 10;
const LOCK = 30_000;
const STEPS = [1, 2, 3];

function backEnd(url, options = {}) {
  return url.startsWith("redis")
    ? [{ ...options, connection: { url } }]
    : [
        { ...options, connection: { connectionString: url, migrate: true } },
        bullmq.createPostgresBackend,
      ];
}

/** It keeps as few events as behest does. A connection that is closing may see its server stop. */
export const plainQueue = (name, url) =>
  new bullmq.Queue(name, ...backEnd(url, { streams: { events: { maxLen: 100 } } })).on(
    "error",
    () => {},
  );

const stepOf = (number) =>
  class Step extends Command {
    async execute() {
      perform(this.context, number);
    }
  };

class Three extends STEPS.map(stepOf).reduce((base, step) => base.step(step), Sequence) {}

/** The least that saves each step: a lock check, and an append of what the step changed. */
async function byHand(job, token) {
  const state = { ...job.data };
  for (const step of STEPS) {
    await perform(state, step);
    if (!(await job.extendLock(token, LOCK))) throw new Error("The lock is lost");
    await job.log(JSON.stringify({ step, done: state.done }));
  }
  return state;
}

/** The requests that behest makes, with the least in them. */
async function sameRequests(job) {
  const state = { ...job.data };
  await job.log(JSON.stringify({ turn: job.attemptsStarted }));
  for (const step of STEPS) {
    await perform(state, step);
    if (step < STEPS.length) await job.log(JSON.stringify({ step, done: state.done }));
  }
  void job.updateProgress({ finishedSteps: STEPS.length });
  await job.log(JSON.stringify(state));
}

const plain = (handler, stateOf) => (name, url) => {
  let queue;
  const options = { concurrency: CONCURRENCY, lockDuration: LOCK };
  return {
    add(state) {
      queue ??= plainQueue(name, url);
      return queue.add("Three", state, { removeOnComplete: { age: 7 * 24 * 3600 } });
    },
    work: () => new bullmq.Worker(name, handler, ...backEnd(url, options)),
    stateOf: (job) => stateOf(queue, job.id),
    close: () => queue.close(),
  };
};

export const ENGINES = {
  behest(name, url) {
    const queue = createQueue({ name, url, commands: [Three] });
    return {
      add: (state) => queue.enqueue(Three, state),
      work: () => queue.work({ concurrency: CONCURRENCY, lockDuration: LOCK }),
      stateOf: async (job) => (await job.outcome()).context,
      close: () => queue.close(),
    };
  },

  sameRequests: plain(sameRequests, async (queue, id) =>
    JSON.parse((await queue.getJobLogs(id)).logs.at(-1)),
  ),
  byHand: plain(byHand, async (queue, id) => (await queue.getJob(id)).returnvalue),
};
