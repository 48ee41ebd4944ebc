import { configure } from "behest";
import { classOf } from "./classes.js";
import { Clock } from "./clock.js";
import { adapter } from "./database.js";
import { describeFlow, flowNumbered } from "./flows.js";
import { judge } from "./judge.js";
import { randomFrom } from "./random.js";
import { openShop } from "./shop.js";
import { itemKey } from "./steps.js";

/** Neighbouring seeds share a flow, because making its classes takes longer than running it. */
const SCHEDULES_PER_FLOW = 10;
let latest;

function flowOf(seed) {
  const number = Math.floor(seed / SCHEDULES_PER_FLOW);
  if (latest?.number !== number) latest = { number, flow: flowNumbered(number) };
  return latest.flow;
}

const passThrough = (_, next) => next();

/** Runs the schedule that the seed stands for until all has settled, and judges what is left. */
export async function simulate(seed) {
  const flow = flowOf(seed);
  const random = randomFrom(`schedule ${seed}`);
  const clock = new Clock();
  const services = openShop(random, clock);
  const { world } = services;
  const { replays } = services.payments;
  const run = { seed, flow, world, replays, suppressed: [], root: undefined };

  configure({
    transaction: adapter,
    onSuppressedError(entry) {
      run.suppressed.push(entry);
      const { command, phase, error } = entry;
      world.note(`suppressed in ${phase} of ${command.item ?? command.toJSON().command}: ${error}`);
    },
  });

  const call = async () => {
    const use = random.chance(0.3) ? [passThrough] : [];
    const signal = random.chance(0.15) ? abortedAfter(random.between(1, 40), world) : undefined;
    const options = { services, signal, use, cmdId: "run" };
    run.root = await classOf(flow).call({ [itemKey(flow.slot)]: "order" }, options);
    world.note(`the call ends ${run.root.status}${run.root.reason ? `: ${run.root.reason}` : ""}`);
  };
  const rejected = (error) =>
    world.misuses.push(`a promise was rejected: ${error?.stack ?? error}`);
  process.on("unhandledRejection", rejected);
  await clock.run(call, random.fraction).catch(rejected);
  process.off("unhandledRejection", rejected);
  return { ...run, problems: judge(run) };
}

function abortedAfter(milliseconds, world) {
  const controller = new AbortController();
  setTimeout(() => {
    world.note("the caller aborts");
    controller.abort();
  }, milliseconds);
  return controller.signal;
}

/** What went wrong, the flow, and all that happened. */
export function accountOf({ seed, flow, world, replays, problems }) {
  const section = (title, lines) => [title, ...lines.map((line) => `  ${line}`)].join("\n");
  const provider = replays ? "replays a refunded charge" : "charges anew after a refund";
  return [
    section(`Seed ${seed}: ${problems.length > 0 ? "wrong" : "right"}`, problems),
    section("The flow", describeFlow(flow)),
    section(
      `What happened, with a provider that ${provider}`,
      world.events.map(({ at, text }) => `${String(at).padStart(4)} ms  ${text}`),
    ),
  ].join("\n\n");
}
