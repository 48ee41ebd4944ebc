import { z } from "zod";
import { Command, Sequence } from "../../../dist/index.js";
import { createQueue } from "../../../dist/queue.js";
import { waitFor } from "../../../dist/waits.js";
import { CONCURRENCY, LENGTHS, stepsOf } from "../flow.js";

class Go extends waitFor({ output: z.object({ total: z.number() }) }) {}

function flowOf(length, perform, First = Sequence) {
  const stepOf = (step) =>
    class Step extends Command {
      async execute() {
        this.context.total = perform(this.context.total, step, length);
      }
    };
  const Steps = stepsOf(length).reduce((base, step) => base.step(stepOf(step)), First);
  return class extends Steps {
    static commandName = `Flow${length}`;
  };
}

export function define(perform) {
  const flows = new Map(LENGTHS.map((length) => [length, flowOf(length, perform)]));
  const Waiting = flowOf(1, perform, Sequence.step(Go));
  const open = (url) => createQueue({ name: "speed", url, commands: [...flows.values(), Waiting] });
  return {
    async work(url) {
      const queue = open(url);
      queue.work({ concurrency: CONCURRENCY });
      return () => queue.close();
    },
    async connect(url) {
      const queue = open(url);
      return {
        enqueue: (length, total) => queue.enqueue(flows.get(length), { total }),
        enqueueWaiting: () => queue.enqueue(Waiting, {}),
        send: (job, total) => job.send(Go, { total }),
        resultOf: async (job) => (await job.outcome()).context.total,
        close: () => queue.close(),
      };
    },
  };
}
