import { configuredScope } from "../../command/configuration.js";
import { describe } from "../../outcome/exception.js";
import type { CommitMarks } from "../checkpoint/host.js";
import { recentHistory } from "../servers/job-state.js";
import type { Server } from "../servers/server.js";
import { ageOf, type CommitRow } from "../stored/commit-row.js";
import { publicId } from "../stored/job.js";
import type { CommitTable } from "./table.js";

const DAY = 24 * 60 * 60 * 1000;

/** No mark is written later than this, so a bar that outlasts it well has barred for good. */
const LATEST_MARK = DAY;
const BAR_LASTS = 7 * DAY;

/** A job's own worker removes its marks. This is for those that one has left behind. */
export const LOOK_AFTER = 10_000;

/** A mark and its bar are the same row, so the database lets only one of them be. */
export class Marks implements CommitMarks {
  constructor(
    private readonly table: CommitTable,
    private readonly jobId: string,
    private readonly services: object | undefined,
  ) {}

  async mark(services: object, key: string): Promise<void> {
    const { table } = this;
    const row = this.#row(key, "committed", LOOK_AFTER);
    const sql = table.databaseIn(services, configuredScope().settings.transaction);
    await table.inside(
      sql,
      () => table.database(this.services),
      (rows) => rows.insert(row),
    );
    if (ageOf(key) > LATEST_MARK) throw new Error("The worker was stopped for too long to commit");
  }

  async settle(key: string): Promise<boolean> {
    const { table } = this;
    const bar = this.#row(key, "barred", BAR_LASTS);
    try {
      const found = await table.apart(table.database(this.services), async (rows) => {
        await rows.insertIfAbsent(bar);
        return rows.find(bar);
      });
      if (found) return found.kind === "committed";
      throw new Error("its row has gone");
    } catch (cause) {
      const job = JSON.stringify(publicId(this.jobId));
      const why = describe(cause).message;
      throw new Error(`The job ${job} waits to learn whether a step committed. ${why}`, { cause });
    }
  }

  #row(id: string, kind: CommitRow["kind"], dueIn: number): CommitRow {
    return { id, kind, due: Date.now() + dueIn, body: { jobId: this.jobId } };
  }
}

/** Whether no worker will ask about the marks that a job has made so far. Read those first. */
export function isPastItsMarks(server: Server, jobId: string): Promise<boolean> {
  return server.ask(async (producer) => {
    const { ending } = await recentHistory(producer, jobId);
    if (ending) return !ending.entry.stuck;
    return ["unknown", "completed"].includes(await producer.getJobState(jobId));
  });
}
