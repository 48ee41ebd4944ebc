import type { Execution } from "../../execution/execution.js";
import { newId } from "../../execution/id.js";
import type { Transaction } from "../../policies/open-transaction.js";
import type { Sql } from "../../transactions/sql.js";
import { checkHolder, hasOwnId, type Intake } from "../client/intake.js";
import type { Server } from "../servers/server.js";
import { Unreachable } from "../servers/unreachable.js";
import { ageOf, type CommitRow, type Enqueued } from "../stored/commit-row.js";
import { publicId } from "../stored/job.js";
import { type CommitTable, ifOccupied, within } from "./table.js";

/** A row may outlive a crash, and is then delivered again. Its job must still be there. */
const SHORTEST_KEEP = 60 * 60 * 1000;

/** A job that has been written in a transaction. */
export interface Posted {
  readonly jobId: string;
  /** Resolves once the job is on the queue. It rejects unless its transaction has committed. */
  arrived(): Promise<void>;
}

/** Jobs that are enqueued in a transaction. Whoever first sees the row committed adds the job. */
export class Outbox {
  constructor(
    private readonly table: CommitTable,
    private readonly intake: Intake,
    private readonly server: Server,
    /** Runs a delivery that no caller could hear from. It never rejects. */
    private readonly unheard: (delivery: () => Promise<unknown>) => Promise<unknown>,
  ) {}

  /**
   * Writes a job in a command's transaction, or gives `undefined` if it is in none. It takes its
   * turn at once, so that the commit waits for it and no child's savepoint holds it.
   */
  async post(execution: Execution, making: Promise<Enqueued>): Promise<Posted | undefined> {
    const { transaction, services, scope, plan } = execution;
    if (transaction ? !transaction.isWorking : hasOutlivedTransaction(execution))
      throw new Error(`enqueue: the transaction of ${plan.name} is over`);
    const adapter = scope.settings.transaction;
    if (!adapter) return undefined;
    const sql = this.table.databaseIn(services, adapter);
    const around = this.table.databaseIn(scope.services ?? {}, adapter);
    // What a call was given may be the caller's transaction, or a connection that is only lent.
    const outside = (): Sql => this.#configured() ?? around;

    const write = async (): Promise<Posted> => {
      const job = await making;
      const { jobId } = job;
      await this.intake.checkId(job).catch(ifUnreachable);
      const row: CommitRow = { id: newId(), kind: "enqueued", due: 0, body: job };
      await this.table.inside(sql, outside, async (rows) => {
        const waiting = hasOwnId(job) ? await rows.of(jobId, "enqueued") : [];
        for (const { body } of waiting) checkHolder(job, (body as Enqueued).data.command);
        await rows.insert(row);
      });

      let isDelivered = false;
      const deliver = async (): Promise<void> => {
        isDelivered = await this.flush(jobId, this.server.timeout, around, job.data.command);
      };
      const effect = { isKept: () => true, isRecoverable: true, run: () => this.unheard(deliver) };
      transaction?.afterCommit(effect);
      const arrived = async (): Promise<void> => {
        if (!isDelivered) await this.#checkArrival(job, transaction, outside());
        isDelivered = true;
      };
      return { jobId, arrived };
    };
    if (transaction) return transaction.inTurn(execution.turnHolder, write);
    return (await sql.isInTransaction()) ? write() : undefined;
  }

  /** Delivers what has been committed under a job's id, for any `command` or one, and tells whether there was any. */
  async flush(
    jobId: string,
    patience: number,
    sql = this.#configured(),
    command?: string,
  ): Promise<boolean> {
    if (!sql) return false;
    const looking = this.table.apart(sql, (rows) => rows.of(jobId, "enqueued"));
    const all = (await within(patience, looking.catch(ifOccupied))) || [];
    const found = all.filter(({ body }) => !command || (body as Enqueued).data.command === command);
    for (const row of found) {
      await this.deliver(row);
      await this.table.apart(sql, (rows) => rows.remove([row])).catch(ifOccupied);
    }
    return found.length > 0;
  }

  deliver({ id, body }: CommitRow): Promise<void> {
    const job = body as Enqueued;
    return this.intake.add({
      ...job,
      delay: Math.max(0, job.delay - ageOf(id)),
      keepFinishedFor: job.keepFinishedFor && Math.max(job.keepFinishedFor, SHORTEST_KEEP),
    });
  }

  /** Only the row, or else the job, can tell what has become of a transaction of the caller's. */
  async #checkArrival(
    { jobId, data }: Enqueued,
    transaction: Transaction | undefined,
    sql: Sql,
  ): Promise<void> {
    const refuse = (why: string): Error =>
      new Error(`The job ${JSON.stringify(publicId(jobId))} is not on the queue: ${why}`);
    if (transaction?.isUndone) throw refuse("its transaction was rolled back");
    if (transaction && !transaction.isDurable) throw refuse("its transaction is still open");
    if (await this.flush(jobId, this.server.timeout, sql, data.command)) return;
    if ((await this.server.ask((producer) => producer.getJobState(jobId))) !== "unknown") return;
    throw refuse(
      "its transaction is still open or was rolled back, as far as this process can see",
    );
  }

  /** There is none in a process that gives its services call by call. */
  #configured(): Sql | undefined {
    try {
      return this.table.database();
    } catch {
      return undefined;
    }
  }
}

/** An undo or a closing hook is rightly outside. Work that nobody awaited is there by mistake. */
function hasOutlivedTransaction({ plan, activity, enlistment }: Execution): boolean {
  if (activity.cleanups > 0) return false;
  return enlistment.inherited !== undefined || (plan.transactional && activity.ended);
}

/** The job can wait in the table for a queue that is down. Its id is checked again on delivery. */
function ifUnreachable(error: unknown): void {
  if (!(error instanceof Unreachable)) throw error;
}
