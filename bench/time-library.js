import assert from "node:assert/strict";
import { CASES } from "./cases.js";
import { tally } from "./work.js";

// A process that holds one library. It checks and warms up the library's cases, and then times one
// whenever it is asked to.

const BATCH = 200;
const [library, warmUpMs] = process.argv.slice(2);
const { cases, read } = await import(library);

async function check(name, state, expected) {
  for (const key of Object.keys(tally)) tally[key] = 0;
  const all = { ...read(await cases[name](state), state), ...tally };
  const actual = Object.fromEntries(Object.keys(expected).map((key) => [key, all[key]]));
  assert.deepEqual(actual, expected, `${library}: ${name}: ${JSON.stringify(actual)}`);
}

/** The mean nanoseconds of processor time for a run, garbage collection included. */
async function time(name, milliseconds) {
  const [run, { newState }] = [cases[name], CASES[name]];
  const start = process.cpuUsage();
  let runs = 0;
  let spent = 0;
  for (; spent < milliseconds * 1000; runs += BATCH) {
    for (let count = 0; count < BATCH; count++) await run(newState());
    const { user, system } = process.cpuUsage(start);
    spent = user + system;
  }
  return (spent * 1000) / runs;
}

const names = Object.keys(cases);
for (const name of names) {
  const { newState, expected, withoutQty } = CASES[name];
  await check(name, newState(), expected);
  if (withoutQty) await check(name, { ...newState(), qty: 0 }, withoutQty);
}

// All are warmed, twice over, so that no case gets code that is compiled for it alone.
for (const name of [...names, ...names]) await time(name, warmUpMs / 2);

process.on("message", async ({ name, milliseconds }) =>
  process.send(await time(name, milliseconds)),
);
process.send(names);
