import { Line } from "../servers/line.js";
import type { Server } from "../servers/server.js";
import { History } from "../stored/history.js";
import type { Entry } from "../stored/log.js";

const MOST_FOLLOWED = 100;

/** How a sender's line starts. With its mark, no other job's log has the same. */
const MARKED = /^\{"is":"\w+","sent":"[^"]+"/;

/** A sender needs no record, payload or outcome, and so keeps none. */
class Outline extends History {
  override add(entry: Entry): void {
    super.add(entry);
  }
}

/** A job's log, as a sender follows it. */
export class FollowedLog {
  /** Its senders, so that events are logged in the order of sending. */
  readonly line = new Line();
  #history: History = new Outline();
  #length = 0;
  /** The last line that tells this log from one that has been cut, or from a later job's with its id. */
  #mark: { readonly at: number; readonly start: string } | undefined;

  constructor(
    private readonly server: Server,
    private readonly id: string,
  ) {}

  /** Reads what is new, and gives the history of the whole log. */
  async read(): Promise<History> {
    const mark = this.#mark;
    const from = mark?.at ?? 0;
    const { logs } = await this.server.ask((producer) => producer.getJobLogs(this.id, from));
    if (!mark || !logs[0]?.startsWith(mark.start)) {
      [this.#history, this.#length, this.#mark] = [new Outline(), 0, undefined];
      if (mark) return this.read();
    }
    for (const line of logs.slice(this.#length - from)) {
      const [start] = MARKED.exec(line) ?? [];
      if (start) this.#mark = { at: this.#length, start };
      this.#history.read(line);
      this.#length++;
    }
    return this.#history;
  }
}

const followed = new WeakMap<Server, Map<string, FollowedLog>>();

/** The logs that were last sent to are kept, or else each event would cost a reading of all before it. */
export function followedLog(server: Server, id: string): FollowedLog {
  const logs = followed.get(server) ?? new Map<string, FollowedLog>();
  const log = logs.get(id) ?? new FollowedLog(server, id);
  logs.delete(id);
  followed.set(server, logs.set(id, log));
  const [oldest = id] = logs.keys();
  if (logs.size > MOST_FOLLOWED) logs.delete(oldest);
  return log;
}
