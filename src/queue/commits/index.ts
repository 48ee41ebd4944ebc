import type { Intake } from "../client/intake.js";
import type { QueueSettings } from "../options.js";
import type { Server } from "../servers/server.js";
import { Outbox } from "./outbox.js";
import { CommitTable } from "./table.js";
import { Upkeep } from "./upkeep.js";

export type { Posted } from "./outbox.js";

/** What a queue has if it is given a `commitTable`. */
export interface Committing {
  readonly table: CommitTable;
  readonly outbox: Outbox;
  readonly upkeep: Upkeep;
}

export function committingFor(
  { name, prefix, commitTable, onError }: QueueSettings,
  server: Server,
  intake: Intake,
  /** Runs a task as one of the queue's calls, which `close()` waits for or refuses. */
  call: (task: () => Promise<unknown>) => Promise<unknown>,
): Committing | undefined {
  if (commitTable === undefined) return undefined;
  const report = (error: Error): void => {
    try {
      onError(error);
    } catch (failure) {
      console.error("behest/queue: onError threw", failure, error);
    }
  };
  const leaveToWorkers = (cause: Error): void =>
    report(new Error(`A job waits in ${commitTable} for a worker. ${cause.message}`, { cause }));

  const table = new CommitTable({ name, prefix, commitTable }, server.timeout);
  const outbox = new Outbox(table, intake, server, (task) => call(task).catch(leaveToWorkers));
  void table.prepare();
  return { table, outbox, upkeep: new Upkeep(table, outbox, server, report) };
}
