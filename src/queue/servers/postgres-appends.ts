import { setImmediate as nextTurn } from "node:timers/promises";

/** It waits for no lock on a job, and takes its places in one order, so it cannot deadlock. */
const APPEND_ALL = `
  INSERT INTO job_log (queue, job_id, idx, row)
  SELECT $1, line.id, COALESCE(
    (SELECT idx + 1 FROM job_log WHERE queue = $1 AND job_id = line.id ORDER BY idx DESC LIMIT 1), 0), line.row
  FROM unnest($2::text[], $3::text[]) AS line (id, row),
    LATERAL (SELECT 1 FROM job WHERE queue = $1 AND id = line.id FOR KEY SHARE SKIP LOCKED) AS held
  ORDER BY line.id
  ON CONFLICT DO NOTHING
  RETURNING job_id, idx`;

type Query = (text: string, ...values: unknown[]) => Promise<{ job_id: string; idx: unknown }[]>;

/** A longer line is better sent alone than escaped into a list. */
const LONGEST_LINE = 16_384;

/** The lines that a busy worker's jobs log at one moment. One statement for them all is far cheaper. */
export class Appends {
  #batch: { lines: Map<string, string>; lengths: Promise<Map<string, number>> } | undefined;

  constructor(
    private readonly queue: string,
    private readonly query: Query,
  ) {}

  /** Gives the log's length with the line. With none, the line is not logged, and must go alone. */
  async add(id: string, line: string): Promise<number | undefined> {
    if (line.length > LONGEST_LINE || this.#batch?.lines.has(id)) return undefined;
    if (!this.#batch) {
      const lines = new Map<string, string>();
      this.#batch = { lines, lengths: nextTurn().then(() => this.#send(lines)) };
    }
    this.#batch.lines.set(id, line);
    return (await this.#batch.lengths).get(id);
  }

  async #send(lines: Map<string, string>): Promise<Map<string, number>> {
    this.#batch = undefined;
    if (lines.size === 1) return new Map();
    try {
      const rows = await this.query(APPEND_ALL, this.queue, [...lines.keys()], [...lines.values()]);
      return new Map(rows.map(({ job_id, idx }) => [job_id, Number(idx) + 1]));
    } catch (error) {
      // The server has refused them all, perhaps for the sake of one.
      if ((error as { severity?: unknown }).severity === "ERROR") return new Map();
      throw error;
    }
  }
}
