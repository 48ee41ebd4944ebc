import { advance } from "./flow.js";

// One engine's worker. It works between a "start" and a "stop", and so stays warm for the next turn.

const [name] = process.argv.slice(2);
let turn;

/** Says when the jobs that `marks` names reach their last step. So no engine is polled while timed. */
function perform(total, step, length) {
  turn.steps++;
  if (step === length) {
    const kind = turn.marks[++turn.jobs];
    if (kind) process.send({ kind, at: performance.now() });
  }
  return advance(total, step);
}

const { define } = await import(`./engines/${name}.js`);
const engine = define(perform);

process.on("message", async ({ kind, url, poll, marks = {} }) => {
  if (kind === "start") {
    turn = { marks, jobs: 0, steps: 0 };
    turn.stop = await engine.work(url, poll);
    process.send({ kind: "started" });
  } else {
    await turn.stop();
    process.send({ kind: "stopped", steps: turn.steps });
  }
});
process.once("disconnect", () => process.exit());
process.send({ kind: "loaded" });
