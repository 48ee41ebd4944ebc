import type { PostgresConnection, PostgresQueueBackend } from "bullmq";
import type { BullModule } from "./peers.js";
import { Appends } from "./postgres-appends.js";

const OF_JOB = "job_log WHERE queue = $1 AND job_id = $2";
const FIRST = `(SELECT idx FROM ${OF_JOB} ORDER BY idx LIMIT 1)`;
const LAST = `(SELECT idx FROM ${OF_JOB} ORDER BY idx DESC LIMIT 1)`;

// `OFFSET 0` has each part planned once, and read by the index. Planning is most of a read's cost.
const linesBetween = (from: string, to: string, order: string): string => `
  SELECT last - first + 1 AS count, line.row
  FROM (SELECT ${FIRST} AS first, ${LAST} AS last OFFSET 0) AS ends
  LEFT JOIN LATERAL (SELECT idx, row FROM ${OF_JOB} AND idx BETWEEN ${from} AND ${to} OFFSET 0) AS line ON true
  ORDER BY line.idx ${order}`;

const OLDEST_FIRST = linesBetween("first + $3::bigint", "first + $4::bigint", "ASC");
const NEWEST_FIRST = linesBetween("last - $4::bigint", "last - $3::bigint", "DESC");

// Any stronger lock would hold up those who log a line, and could deadlock with them.
const DELAYED = `delayed AS (
  SELECT 1 FROM job WHERE queue = $1 AND id = $2 AND state = 'delayed' FOR NO KEY UPDATE)`;

const PROMOTE = `WITH ${DELAYED} SELECT promote($1, $2) FROM delayed`;

const LOG_AND_PROMOTE = `WITH ${DELAYED}, line AS (
  INSERT INTO job_log (queue, job_id, idx, row)
  SELECT $1, $2, COALESCE(${LAST} + 1, 0), $3 FROM delayed RETURNING idx)
  SELECT promote($1, $2) FROM line`;

/** BullMQ's codes for a job that is not in the state that was expected; PostgreSQL's for a key that is taken. */
const NOT_IN_STATE = -3;
const TAKEN = "23505";

/** BullMQ's back end for PostgreSQL, made fit for jobs that many processes log to and wake. */
export function withSoundLogs(
  bullmq: BullModule,
  connection: PostgresConnection,
): typeof PostgresQueueBackend {
  const rowsOf = async <Row>(text: string, ...values: unknown[]): Promise<Row[]> =>
    (await connection.pool.query(text, values)).rows as Row[];

  return class extends bullmq.PostgresQueueBackend {
    readonly #appends = new Appends(this.queueName, rowsOf);

    /** BullMQ counts the whole log at each read, and may miss a line that comes between two queries. */
    override async getJobLogs(
      id: string,
      start: number,
      end: number,
      asc: boolean,
    ): Promise<{ logs: string[]; count: number }> {
      if (start < 0 || end < -1) return super.getJobLogs(id, start, end, asc);
      const rows = await rowsOf<{ count: unknown; row: string | null }>(
        asc ? OLDEST_FIRST : NEWEST_FIRST,
        ...[this.queueName, id, start, end < 0 ? 2 ** 31 : end],
      );
      return { logs: rows.flatMap(({ row }) => row ?? []), count: Number(rows[0]?.count) };
    }

    override async addLog(id: string, line: string, keepLogs?: number): Promise<number> {
      const length = keepLogs ? undefined : await this.#appends.add(id, line);
      return length ?? untilPlaced(() => super.addLog(id, line, keepLogs));
    }

    /** BullMQ takes no lock, so the slower of two could put back a job that has since been taken. */
    override async promote(id: string): Promise<void> {
      if ((await rowsOf(PROMOTE, this.queueName, id)).length > 0) return;
      throw Object.assign(new Error(`Job ${id} is not in the delayed state`), {
        code: NOT_IN_STATE,
      });
    }

    /** Both at one commit if the job is delayed, and else neither. */
    async logAndPromote(id: string, line: string): Promise<boolean> {
      return (
        (await untilPlaced(() => rowsOf(LOG_AND_PROMOTE, this.queueName, id, line))).length > 0
      );
    }
  };
}

/** Of two lines that are logged at once, one is refused. The next place is free for it at once. */
async function untilPlaced<Value>(log: () => Promise<Value>): Promise<Value> {
  for (;;) {
    try {
      return await log();
    } catch (error) {
      if ((error as { code?: unknown }).code !== TAKEN) throw error;
    }
  }
}
