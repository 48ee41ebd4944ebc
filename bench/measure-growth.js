import { Context } from "../dist/index.js";
import { EachUndoable, GROWTH, Step, sequenceOf, Undoable } from "./growth-cases.js";
import { median } from "./report.js";

// Prints one measurement, as JSON.

/** The mean milliseconds of a run. A median would leave out the garbage collections. */
async function timeOf(run) {
  let time;
  for (const milliseconds of [300, 1000]) {
    const start = performance.now();
    let runs = 0;
    for (; performance.now() - start < milliseconds; runs++) await run();
    time = (performance.now() - start) / runs;
  }
  return time;
}

function heapNow() {
  gc();
  return process.memoryUsage().heapUsed;
}

/** The bytes that stay in use while the outcome of a run is held. */
async function bytesOf(run, copies) {
  const held = [];
  const sizes = [];
  for (let round = 0; round < 3; round++) {
    const before = heapNow();
    for (let count = 0; count < copies; count++) held.push(await run());
    sizes.push((heapNow() - before) / copies);
  }
  return median(sizes);
}

const padding = (length) => Object.fromEntries(Array.from({ length }, (_, at) => [`key${at}`, at]));

const MEASUREMENTS = {
  async size(name, size) {
    const run = GROWTH[name].prepare(Number(size));
    return { time: await timeOf(run), bytes: await bytesOf(run, Math.ceil(10_000 / size)) };
  },

  /** On a context of the caller's own, which the call does not copy. */
  keys(count) {
    const context = Context.from({ done: 0, ...padding(count - 1) });
    const type = sequenceOf(100);
    return timeOf(() => type.call(context));
  },

  /** A step that has a `rollback()` and no schema notes the context twice. */
  keysWithUndo(count) {
    const context = Context.from({ done: 0, ...padding(count - 1) });
    const type = sequenceOf(100, Undoable);
    return timeOf(() => type.call(context));
  },

  /** The bytes of one finished item of a loop that collects, beside so many keys. */
  async item(count) {
    const items = Array.from({ length: 10_000 }, (_, number) => ({ number }));
    const context = { items, ...padding(count - 1) };
    return (await bytesOf(() => EachUndoable.callOrThrow(context), 1)) / items.length;
  },

  async heap() {
    const heaps = [];
    for (const runs of [100_000, 1_000_000]) {
      for (let count = 0; count < runs; count++) await Step.call({ done: 0 });
      heaps.push(heapNow());
    }
    return heaps;
  },
};

const [kind, ...args] = process.argv.slice(2);
console.log(JSON.stringify(await MEASUREMENTS[kind](...args)));
