import assert from "node:assert/strict";
import { median } from "./report.js";
import { CASES, newState } from "./work.js";

// Prints the nanoseconds that one library takes for each case, as JSON.

const BATCH = 2000;
const WARM_UP_MS = 300;
const MEASURE_MS = 400;

const { cases, read } = await import(`./libraries/${process.argv[2]}.js`);

async function timeBatches(run, milliseconds) {
  const times = [];
  for (const end = performance.now() + milliseconds; performance.now() < end; ) {
    const start = performance.now();
    for (let count = 0; count < BATCH; count++) await run(newState());
    times.push(((performance.now() - start) * 1e6) / BATCH);
  }
  return median(times);
}

for (const [name, run] of Object.entries(cases)) {
  const state = newState();
  const { ok, done, undone } = read(await run(state), state);
  assert.deepEqual({ ok, done, undone }, CASES[name].expected, `${process.argv[2]}: ${name}`);
}

// All are warmed before any is timed, so that no case gets code that is compiled for it alone.
for (const run of Object.values(cases)) await timeBatches(run, WARM_UP_MS);

const times = {};
for (const [name, run] of Object.entries(cases)) times[name] = await timeBatches(run, MEASURE_MS);
console.log(JSON.stringify(times));
