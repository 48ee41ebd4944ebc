import { v4 } from "uuid";
import { type Found, hasEnded, promote, rouse } from "../servers/job-state.js";
import type { Server } from "../servers/server.js";
import type { History } from "../stored/history.js";
import type { Receipt } from "../stored/inbox.js";
import { lineOf } from "../stored/log.js";
import { startsAnew } from "../worker/job-class.js";
import { withReminder } from "../worker/reminders.js";
import type { CheckedEvent } from "./event.js";
import { type FollowedLog, followedLog } from "./followed-logs.js";

/** Sends events and wakes to one job. What a sender is told is what the log says of its line. */
export class Sender {
  readonly #log: FollowedLog;

  constructor(
    private readonly server: Server,
    private readonly id: string,
    /** It rejects if the job is gone. */
    private readonly find: () => Promise<Found>,
  ) {
    this.#log = followedLog(server, id);
  }

  /** It takes its place in line at once, however long the event takes to check. */
  async send(checking: Promise<CheckedEvent>): Promise<Receipt> {
    const sending = this.#log.line.join(async () => this.#send(await checking));
    return (await Promise.all([sending, checking]))[0];
  }

  /** Gives `false` if there is no time to bring on. */
  wake(): Promise<boolean> {
    return this.#log.line.join(async () => {
      const history = await this.#log.read();
      const { turn, parked, hasNews, refused } = history;
      if (refused || (await this.#isOver(history))) return false;
      if (turn === 0) return this.server.ask((producer) => promote(producer, this.id));
      if (parked?.endless && !hasNews) return false;
      await this.#tell(lineOf({ is: "wake", sent: v4() }), history);
      return true;
    });
  }

  async #send({ name, id, key, body }: CheckedEvent): Promise<Receipt> {
    const before = await this.#log.read();
    const ended = before.ending?.entry;
    const after = ended?.failure && isToStartAnew(await this.find()) ? ended.turn : undefined;
    const isRetried = after !== undefined;
    const foretold = before.inbox.receiptFor(id, await this.#isOver(before));
    if (foretold !== "accepted" && !(foretold === "ended" && isRetried)) {
      // Whoever sent it first may have died, and this is sooner than its reminder.
      if (before.hasNews) await this.server.ask((producer) => rouse(producer, this.id));
      return foretold;
    }

    const sent = v4();
    const retry = isRetried || undefined;
    const entry = { is: "event", sent, name, at: Date.now(), id, key, retry, after } as const;
    const history = await this.#tell(lineOf(entry, body), before);
    // A line that is gone has been cut from the log of a completed job, which keeps those it accepted.
    return history.inbox.receipts.get(sent) ?? history.inbox.receiptFor(id, true);
  }

  /** A log with no turn may also be that of a job which is gone, or has ended in format 1. */
  async #isOver({ turn, isOver }: History): Promise<boolean> {
    if (turn > 0) return isOver;
    const stored = await this.server.ask((producer) => producer.getJobState(this.id));
    return stored === "unknown" ? hasEnded((await this.find()).state) : stored === "completed";
  }

  /** Logs a line, sees to it that a worker will read it, and gives the history with that line. */
  async #tell(line: string, { parked }: History): Promise<History> {
    const { server, id } = this;
    let history!: History;
    await withReminder(server, id, async () => {
      await server.ask((producer) => producer.addJobLog(id, line));
      const isPromoted = parked && (await server.ask((producer) => promote(producer, id)));
      history = await this.#log.read();
      // A worker that has yet to park the job will find the line before its own.
      return isPromoted || !history.hasNews || server.ask((producer) => rouse(producer, id));
    });
    return history;
  }
}

/** A job whose log has its ending may also be on its way to the failed ones. */
function isToStartAnew({ state, job, history }: Found): boolean {
  const isEnding = state === "running" && job.attemptsMade === history.ending?.entry.attempts;
  return state !== "finished" && !isEnding && startsAnew(job, history);
}
