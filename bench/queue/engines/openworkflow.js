import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { OpenWorkflow } from "openworkflow";
import { BackendPostgres } from "openworkflow/postgres";
import { CONCURRENCY, stepsOf } from "../flow.js";

const FLOW = { name: "flow" };

export function define(perform) {
  async function flow({ input, step: steps }) {
    let { length, total } = input;
    for (const step of stepsOf(length)) {
      total = await steps.run({ name: `${step}` }, async () => perform(total, step, length));
    }
    return total;
  }

  return {
    async work(url) {
      const backend = await BackendPostgres.connect(url);
      const client = new OpenWorkflow({ backend });
      client.implementWorkflow(FLOW, flow);
      // It has no setting for the pause, of 50 ms or more, after a poll that gave it nothing.
      const worker = client.newWorker({ concurrency: CONCURRENCY });
      await worker.start();
      return () => worker.stop().then(() => backend.stop());
    },
    async connect(url, poll) {
      const backend = await BackendPostgres.connect(url, { runMigrations: false });
      const client = new OpenWorkflow({ backend });
      return {
        enqueue: (length, total) => client.runWorkflow(FLOW, { length, total }),
        // A handle's `result()` makes the same query, but only once a second.
        async resultOf({ workflowRun: { id } }) {
          for (; ; await sleep(poll)) {
            const { status, error, output } = await backend.getWorkflowRun({ workflowRunId: id });
            assert(!error, error?.message);
            if (status === "completed") return output;
          }
        },
        close: () => backend.stop(),
      };
    },
  };
}
