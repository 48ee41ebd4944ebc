import { once } from "node:events";
import { createRequire } from "node:module";
import { createQueue } from "behest/queue";
import { commands, Paid } from "./flows.js";

// A process that dies where that does the most harm.

const { Job, Queue } = createRequire(import.meta.url)("bullmq");
const { name, url, role } = JSON.parse(process.argv[2]);
const queue = createQueue({ name, url, commands });
const die = () => process.kill(process.pid, "SIGKILL");

if (role === "park") {
  // It waits for a word before it parks its job, and dies before it can look at the log again.
  const { moveToDelayed } = Job.prototype;
  Job.prototype.moveToDelayed = async function (...given) {
    process.send("parking");
    await once(process, "message");
    await moveToDelayed.apply(this, given).then(die);
  };
  queue.work();
} else {
  // It dies once its line is logged. PostgreSQL can wake the job at that same commit.
  const { addJobLog } = Queue.prototype;
  Queue.prototype.addJobLog = function (...given) {
    return addJobLog.apply(this, given).then(die);
  };
  const calls = {
    send: (job) => job.send(Paid, { paymentId: "p" }, { id: "event" }),
    wake: (job) => job.wake(),
    cancel: (job) => job.cancel(),
  };
  void queue.job("x").then(calls[role]).then(die);
}
