import { pause } from "../../policies/cancellation.js";
import { Occupied, type Sql } from "../../transactions/sql.js";
import type { CommitMarks } from "../checkpoint/host.js";
import type { Server } from "../servers/server.js";
import { Unreachable } from "../servers/unreachable.js";
import { ageOf, type CommitRow } from "../stored/commit-row.js";
import type { Commits } from "../worker/turn.js";
import { isPastItsMarks, LOOK_AFTER, Marks } from "./marks.js";
import type { Outbox } from "./outbox.js";
import type { CommitTable } from "./table.js";

const LOOK_EVERY = 1000;
const PAGE = 50;

/** A worker's part in the commit table: it passes jobs on, and removes rows that have served. */
export class Upkeep implements Commits {
  constructor(
    private readonly table: CommitTable,
    private readonly outbox: Outbox,
    private readonly server: Server,
    private readonly report: (error: Error) => void,
  ) {}

  marksFor(jobId: string, services: object | undefined): CommitMarks {
    return new Marks(this.table, jobId, services);
  }

  async forget(jobId: string, services: object | undefined): Promise<void> {
    const sql = this.table.database(services);
    const marks = await this.table.apart(sql, (rows) => rows.of(jobId, "committed"));
    if (marks.length > 0 && (await isPastItsMarks(this.server, jobId)))
      await this.table.apart(sql, (rows) => rows.remove(marks));
  }

  /** A trouble that lasts is told of once. */
  async watch(closing: AbortSignal, services: object | undefined): Promise<void> {
    for (let told: string | undefined; !closing.aborted; await pause(LOOK_EVERY, closing)) {
      try {
        await this.#sweep(this.table.database(services), closing);
        told = undefined;
      } catch (error) {
        // The worker tells of a lost connection to the queue already.
        if (error instanceof Unreachable || error instanceof Occupied || closing.aborted) continue;
        if ((error as Error).message !== told) this.report(error as Error);
        told = (error as Error).message;
      }
    }
  }

  async #sweep(sql: Sql, closing: AbortSignal): Promise<void> {
    for (;;) {
      const page = await this.table.apart(sql, (rows) => rows.due(PAGE));
      for (const row of page) {
        if (closing.aborted) return;
        const hasServed = await this.#attendTo(row).catch((error) => {
          if (error instanceof Unreachable) throw error;
          this.report(error);
        });
        // Ever more rarely, so that jobs which wait for long cost next to nothing.
        const due = Date.now() + Math.max(ageOf(row.id) || 0, LOOK_AFTER);
        await this.table.apart(sql, (rows) =>
          hasServed ? rows.remove([row]) : rows.postpone(row, due),
        );
      }
      if (page.length < PAGE) return;
    }
  }

  /** Gives whether a row that is due may go. One of a later release's kinds stays. */
  async #attendTo(row: CommitRow): Promise<boolean> {
    if (row.kind === "committed") return isPastItsMarks(this.server, row.body.jobId);
    if (row.kind === "enqueued") await this.outbox.deliver(row);
    return row.kind === "enqueued" || row.kind === "barred";
  }
}
