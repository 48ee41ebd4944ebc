import { configure } from "behest";
import { pack } from "../../../src/queue/stored/pack.js";
import { Clock } from "../clock.js";
import { adapter } from "../database.js";
import { randomFrom } from "../random.js";
import { openShop } from "../shop.js";
import { itemKey } from "../steps.js";
import { CommitTable } from "./commit-table.js";
import { releasesNumbered } from "./flows.js";
import { Job } from "./job.js";
import { judge } from "./judge.js";
import { differences, isComparable } from "./routine.js";
import { Sender } from "./sender.js";
import { waitsIn } from "./waiting-flows.js";
import { JobWorld } from "./world.js";

/** Neighbouring seeds share a flow, because making its classes takes longer than running it. */
const JOBS_PER_FLOW = 10;
let latest;

function releasesOf(seed) {
  const number = Math.floor(seed / JOBS_PER_FLOW);
  if (latest?.number !== number) latest = { number, ...releasesNumbered(number) };
  return latest;
}

/** What may befall a job at any moment of a turn. */
const MISHAPS = {
  handOver: ({ job }) => job.handOver(),
  cancellation(run, random) {
    run.wasCancelled ||= run.job.cancel(random.between(0, 10));
  },
  death: ({ job }, random) => void job.kill(random.pick(1, 1, 50)),
};

/** How often each mishap may still come, and its odds at each moment. */
function drawFate(random) {
  const mishap = (chance, most) => ({
    left: random.chance(chance) ? random.between(1, most) : 0,
    odds: random.pick(0.02, 0.05, 0.15, 0.3),
  });
  const isRoutine = random.chance(0.25);
  return {
    isRoutine,
    handOver: mishap(isRoutine ? 0.8 : 0.3, 8),
    cancellation: mishap(isRoutine ? 0 : 0.3, 1),
    death: mishap(isRoutine ? 0 : 0.8, 4),
    deploys: !isRoutine && random.chance(0.4),
    retries: isRoutine ? 0 : random.pick(0, 1, 3),
    parkAfter: random.pick(0, 0, 4, Infinity),
  };
}

const UNDISTURBED = { isRoutine: true, retries: 0, parkAfter: Infinity };

/** Runs the job that the seed stands for, through all that befalls it, and judges each ending. */
export async function simulateJob(seed) {
  const fate = drawFate(randomFrom(`fate ${seed}`));
  const run = await runJob(seed, fate);
  if (run.problems.length === 0 && fate.isRoutine && isComparable(run.flow)) {
    const undisturbed = await runJob(seed, UNDISTURBED);
    if (undisturbed.problems.length > 0) return undisturbed;
    run.problems = differences(run, undisturbed);
    run.wasCompared = true;
  }
  return run;
}

async function runJob(seed, fate) {
  const { flow, changed, catalogues } = releasesOf(seed);
  const random = randomFrom(`queue ${seed}`);
  const clock = new Clock();
  const world = new JobWorld(seed, clock, waitsIn(flow));
  const services = openShop(world.random, clock, world);
  const hasTable = !fate.isRoutine && random.chance(0.7);
  const job = new Job({
    name: flow.name,
    payload: pack({ [itemKey(flow.slot)]: "order" }),
    world,
    worker: {
      services,
      catalogue: catalogues[0],
      commitMarks: hasTable ? new CommitTable(world) : undefined,
      parkAfter: fate.parkAfter,
      keepsRuns: random.chance(0.7),
      maxCrashes: random.pick(2, 5, 5),
    },
    latency: () => (fate.isRoutine ? 0 : random.pick(0, 0, 0, 1, 2)),
  });
  const run = { seed, flow, job, world, replays: services.payments.replays, endings: [] };
  world.remark(hasTable ? "there is a commit table" : "there is no commit table");

  const sender = new Sender(job, randomFrom(`sender ${seed}`));
  job.bide = (delay) => sender.bide(delay);
  world.onMoment = () => {
    // Once a job has ended no worker takes it again, so none could make up for a death.
    if (!job.turn || job.history.ending) return;
    sender.mayAct();
    // Left to luck, little happens between a commit and its checkpoint.
    const hasCommitted = world.events.at(-1).text === "COMMIT";
    for (const [name, befall] of Object.entries(MISHAPS)) {
      if (!fate[name]?.left || !random.chance(hasCommitted ? 0.6 : fate[name].odds)) continue;
      fate[name].left--;
      befall(run, random);
    }
  };
  const mayDeploy = async () => {
    if (!fate.deploys || run.flow === changed || !random.chance(0.5)) return;
    world.remark("a deploy");
    await job.dropKept();
    run.flow = changed;
    job.worker = { ...job.worker, catalogue: catalogues[1] };
  };
  job.betweenTurns = async () => {
    await mayDeploy();
    if (random.chance(0.3)) await job.dropKept();
    if (fate.cancellation?.left && random.chance(0.3)) MISHAPS.cancellation(run, random);
  };

  const follow = async () => {
    await job.run();
    for (;;) {
      const { entry } = job.history.ending;
      const problems = judge(run);
      run.endings.push(entry);
      const mayRetry = (entry.stuck || entry.status === "error") && world.retries < fate.retries;
      if (problems.length > 0 || !mayRetry) return problems;
      run.wasCancelled = false;
      await mayDeploy();
      if (!entry.stuck) sender.mayPrecedeRetry();
      await job.retry();
    }
  };

  configure({
    transaction: adapter,
    onSuppressedError: ({ command, phase, error }) =>
      world.remark(`suppressed in ${phase} of ${command.toJSON().command}: ${error}`),
  });
  const rejections = [];
  const rejected = (error) => rejections.push(`a promise was rejected: ${error?.stack ?? error}`);
  let problems = ["the job never ended"];
  const start = async () => {
    problems = await follow();
  };
  process.on("unhandledRejection", rejected);
  // Delays with no jitter are whole milliseconds, and so the same on the server as in a timer.
  await clock.run(start, fate.isRoutine ? () => 0 : random.fraction).catch(rejected);
  process.off("unhandledRejection", rejected);
  return Object.assign(run, { problems: [...rejections, ...problems] });
}
