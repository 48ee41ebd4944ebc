import type { Update } from "../stored/record.js";
import { readValues } from "../stored/value-reader.js";
import type { ValueWriter } from "../stored/value-writer.js";
import { Checkpoint } from "./checkpoint.js";
import type { JobHost, JobInput } from "./host.js";

/** One job's records: where they left it, and the way to add one. */
export class Records {
  /** Where the job stood before this worker ran any of it. */
  readonly checkpoint = new Checkpoint();
  readonly writer: ValueWriter;
  readonly texts: string[];
  /** All that the job has stored. */
  bytes = 0;

  constructor(
    { payload = "", records }: JobInput,
    private readonly host: JobHost,
  ) {
    const { values, writer } = readValues(records);
    this.writer = writer;
    this.texts = [...records];
    for (const update of values) this.checkpoint.apply(update as Update);
    for (const text of [payload, ...records]) this.bytes += Buffer.byteLength(text);
  }

  append(update: Update, finishedSteps: number, advanced: boolean): Promise<void> {
    const record = this.writer.write(update);
    this.texts.push(record);
    this.bytes += Buffer.byteLength(record);
    return this.host.append(record, { finishedSteps, advanced });
  }
}
