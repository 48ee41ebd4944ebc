import { parseArgs } from "node:util";
import { accountOf, simulate } from "./simulate.js";

const USAGE = `npm run simulate                          a million schedules
npm run simulate -- --count N [--from N]  N schedules, from a seed on
npm run simulate -- --seed N              one schedule, with its account`;

function readOptions() {
  const text = { type: "string" };
  try {
    const { values } = parseArgs({ options: { count: text, from: text, seed: text } });
    const numbers = Object.entries(values).map(([name, value]) => {
      if (!/^\d{1,15}$/.test(value))
        throw new Error(`--${name} takes a whole number, got ${value}`);
      return [name, Number(value)];
    });
    return Object.fromEntries(numbers);
  } catch (error) {
    console.error(`${error.message}\n\n${USAGE}`);
    process.exit(2);
  }
}

/** Gives the wrong schedule with the shortest account, if there is one. */
async function search(from, count) {
  const wrong = [];
  let done = 0;
  while (done < count && wrong.length < 50) {
    const run = await simulate(from + done++);
    if (run.problems.length > 0) wrong.push(run);
    if (done % 100_000 === 0) console.log(`${done} schedules, ${wrong.length} wrong`);
  }
  console.log(`${done - wrong.length} passed, ${wrong.length} failed`);
  if (wrong.length > 0) console.log(`Wrong seeds: ${wrong.map(({ seed }) => seed).join(" ")}\n`);
  return wrong.sort((first, second) => accountOf(first).length - accountOf(second).length)[0];
}

const { count = 1_000_000, from = 0, seed } = readOptions();
const shown = await (seed === undefined ? search(from, count) : simulate(seed));
if (shown) console.log(accountOf(shown));
if (shown?.problems.length) process.exitCode = 1;
