import { parseArgs } from "node:util";
import { simulateJob } from "./jobs/simulate.js";
import { accountOf, simulate } from "./simulate.js";

const USAGE = `npm run simulate                          a million schedules, then 100,000 jobs
npm run simulate -- --count N [--from N]  N schedules, from a seed on
npm run simulate -- --seed N              one schedule, with its account
npm run simulate -- --jobs ...            the same for jobs`;

const SCHEDULES = { name: "schedules", run: simulate, count: 1_000_000 };
const JOBS = { name: "jobs", run: simulateJob, count: 100_000 };

function readOptions() {
  const text = { type: "string" };
  try {
    const options = { count: text, from: text, seed: text, jobs: { type: "boolean" } };
    const { jobs, ...values } = parseArgs({ options }).values;
    const numbers = Object.entries(values).map(([name, value]) => {
      if (!/^\d{1,15}$/.test(value))
        throw new Error(`--${name} takes a whole number, got ${value}`);
      return [name, Number(value)];
    });
    const kinds = jobs ? [JOBS] : numbers.length > 0 ? [SCHEDULES] : [SCHEDULES, JOBS];
    return { kinds, ...Object.fromEntries(numbers) };
  } catch (error) {
    console.error(`${error.message}\n\n${USAGE}`);
    process.exit(2);
  }
}

/** Gives the wrong run with the shortest account, if there is one. */
async function search(kind, from, count) {
  const wrong = [];
  let done = 0;
  while (done < count && wrong.length < 50) {
    const run = await kind.run(from + done++);
    if (run.problems.length > 0 && wrong.push(run)) console.log(`${run.seed}: ${run.problems[0]}`);
    if (done % (kind.count / 10) === 0) console.log(`${done} ${kind.name}, ${wrong.length} wrong`);
  }
  console.log(`${done - wrong.length} passed, ${wrong.length} failed`);
  return wrong.sort((first, second) => accountOf(first).length - accountOf(second).length)[0];
}

const { kinds, count, from = 0, seed } = readOptions();
for (const kind of kinds) {
  const shown = await (seed === undefined
    ? search(kind, from, count ?? kind.count)
    : kind.run(seed));
  if (shown) console.log(accountOf(shown));
  if (shown?.problems.length) process.exitCode = 1;
}
