import { CONCURRENCY, stepsOf } from "../flow.js";

// DBOS calls out only to a Conductor or a collector, and this variable would turn on both.
delete process.env.DBOS__CLOUD;
const { DBOS, DBOSClient } = await import("@dbos-inc/dbos-sdk");

export function define(perform) {
  async function flow(length, start) {
    let total = start;
    for (const step of stepsOf(length)) {
      total = await DBOS.runStep(async () => perform(total, step, length), { name: `${step}` });
    }
    return total;
  }
  // A process can register a name only once, and a producer needs none.
  if (perform) {
    DBOS.registerWorkflow(flow, { name: "flow" });
    DBOS.registerWorkflow(async () => flow(1, await DBOS.recv("go")), { name: "waiting" });
  }

  return {
    async work(systemDatabaseUrl, poll) {
      const quiet = { enableOTLP: false, tracingEnabled: false, logLevel: "error" };
      DBOS.setConfig({ name: "speed", systemDatabaseUrl, ...quiet });
      await DBOS.launch();
      // A worker's own limit is counted in memory, where a global one would cost a query.
      await DBOS.registerQueue("speed", {
        workerConcurrency: CONCURRENCY,
        minPollingIntervalMs: poll,
      });
      return () => DBOS.shutdown({ workflowCompletionTimeoutMS: 30_000 });
    },
    async connect(systemDatabaseUrl, poll) {
      const client = await DBOSClient.create({ systemDatabaseUrl, applicationName: "speed" });
      const options = { queueName: "speed", workflowName: "flow" };
      return {
        enqueue: (length, total) => client.enqueue(options, length, total),
        enqueueWaiting: () => client.enqueue({ ...options, workflowName: "waiting" }),
        send: ({ workflowID }, total) => client.send(workflowID, total, "go"),
        resultOf: (handle) => handle.getResult({ pollingIntervalMs: poll }),
        close: () => client.destroy(),
      };
    },
  };
}
