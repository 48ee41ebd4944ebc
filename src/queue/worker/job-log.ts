import type { Producer } from "../servers/server.js";
import { History } from "../stored/history.js";
import type { BullJob } from "../stored/job.js";
import { type Entry, joined, type WithBody } from "../stored/log.js";
import type { Lease } from "./lease.js";

/**
 * A job's log, as the worker that holds the job follows it. An append gives the log's length, and
 * so tells of a cancellation, or of another worker's turn, with no request of its own.
 */
export class JobLog {
  readonly history: History;
  #length: number;

  constructor(
    private readonly job: BullJob,
    private readonly producer: Producer,
    private readonly lease: Lease,
    /** Called when others' lines have been read. */
    private readonly onNews: () => void,
    /** The same log, as far as an earlier turn of this worker has followed it. */
    earlier?: JobLog,
  ) {
    this.history = earlier?.history ?? new History([], job.data?.crashes);
    this.#length = earlier?.length ?? 0;
  }

  get length(): number {
    return this.#length;
  }

  append(entry: Entry, body?: string): Promise<void> {
    return this.appendAll([[entry, body]]);
  }

  /** As one line, so that the log has all of them or none. */
  appendAll(entries: readonly WithBody[]): Promise<void> {
    let length: number | undefined;
    return this.lease.send(async () => {
      length ??= await this.job.log(joined(entries));
      if (length <= this.#length) return this.#onCut();
      if (length > this.#length + 1) return this.#read();
      this.#length = length;
      for (const [entry, body] of entries) this.history.add(entry, body);
    });
  }

  /** Appends a line that counts only as the log's first, and calls `otherwise` if it is not. */
  appendFirst(entries: readonly WithBody[], otherwise: () => void): Promise<void> {
    return this.lease.send(async () => {
      if ((await this.job.log(joined(entries))) > 1) return otherwise();
      this.#length = 1;
      for (const [entry, body] of entries) this.history.add(entry, body);
    });
  }

  catchUp(): Promise<void> {
    return this.lease.send(() => this.#read());
  }

  async #read(): Promise<void> {
    const { logs, count } = await this.producer.getJobLogs(this.job.id, this.#length);
    if (count < this.#length) return this.#onCut();
    this.#length += logs.length;
    for (const line of logs) this.history.read(line);
    this.onNews();
  }

  #onCut(): void {
    this.lease.lose("lines are gone from its log");
  }
}
