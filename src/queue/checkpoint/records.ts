import type { Heard } from "../stored/inbox.js";
import type { Tie } from "../stored/log.js";
import type { Update } from "../stored/record.js";
import { readValues } from "../stored/value-reader.js";
import type { ValueWriter } from "../stored/value-writer.js";
import { Checkpoint } from "./checkpoint.js";
import type { JobHost, JobInput, Written } from "./host.js";

/** How far a record has got its job. */
export interface Progress {
  readonly finishedSteps?: number;
  readonly advanced: boolean;
  readonly final?: true | undefined;
}

/** One job's records: where they left it, and the way to add one. */
export class Records {
  /** Where the job stood before this worker ran any of it. */
  readonly checkpoint: Checkpoint;
  readonly writer: ValueWriter;
  readonly texts: string[];
  /** All that the job has stored. */
  bytes = 0;
  #unsent: Written[] = [];
  #sending: Promise<void> | undefined;
  #sent: Promise<void> | undefined;

  constructor(
    { payload = "", records }: JobInput,
    public host: JobHost,
  ) {
    let read = readCheckpoint(records, new Set());
    if (read.checkpoint.committed.size > 0)
      read = readCheckpoint(records, read.checkpoint.committed);
    this.checkpoint = read.checkpoint;
    this.writer = read.writer;
    this.texts = [...records];
    for (const text of [payload, ...records]) this.bytes += Buffer.byteLength(text);
  }

  get hasUnsent(): boolean {
    return this.#unsent.length > 0;
  }

  /** It is sent with the next `flush`. */
  add(update: Update, progress: Progress): void {
    const record = this.writer.write(update, update.commit?.key);
    this.texts.push(record);
    this.bytes += Buffer.byteLength(record);
    this.#unsent.push({ record, ...progress });
  }

  tie(ties: readonly Tie[], anew?: true): void {
    this.#unsent.push(anew ? { ties, anew } : { ties });
  }

  note(heard: Heard): void {
    this.#unsent.push({ heard });
  }

  /** Resolves when all that was added is stored. What is added in the same breath shares a request. */
  flush(): Promise<void> {
    if (this.#sent && this.#unsent.length === 0) return this.#sent;
    this.#sending ??= Promise.resolve().then(() => {
      this.#sending = undefined;
      this.#sent = this.host.append(this.#unsent.splice(0));
      return this.#sent;
    });
    return this.#sending;
  }

  /** For what can wait for the next step's start, unless that is slow to come. */
  flushSoon(): void {
    setImmediate(() => this.#unsent.length > 0 && this.flush());
  }

  moveTo(host: JobHost): void {
    this.host = host;
    this.#sent = undefined;
  }
}

export function readCheckpoint(
  records: readonly string[],
  committed: ReadonlySet<string>,
): { checkpoint: Checkpoint; writer: ValueWriter } {
  const { values, writer } = readValues(records, committed);
  const checkpoint = new Checkpoint();
  for (const update of values) checkpoint.apply(update as Update);
  return { checkpoint, writer };
}
