import type { StepTree } from "../../inspect/step-tree.js";
import { fromSafeName } from "../../text/safe-name.js";
import { type Catalogue, finishedStepsIn } from "../checkpoint/index.js";
import { type Found, find, hasEnded } from "../servers/job-state.js";
import type { Server } from "../servers/server.js";
import { History } from "../stored/history.js";
import { MOST_UNTAKEN } from "../stored/inbox.js";
import { type BullJob, publicId, whyUnreadable } from "../stored/job.js";
import { cancel, hasBegun } from "./cancelling.js";
import type { CheckedEvent } from "./event.js";
import { inspect } from "./inspecting.js";
import type { JobStatus } from "./job.js";
import { openOutcome } from "./outcome.js";
import { Sender } from "./sending.js";
import { Waiting } from "./waiting.js";

/** BullMQ's names for where a job is that runs, or is about to. */
const BUSY = ["active", "waiting", "prioritized"];

/** What any process can ask of a job. It asks by polling: an event could be missed in an outage. */
export class RemoteJob {
  readonly #name: string;

  constructor(
    /** Its id in BullMQ. */
    private readonly id: string,
    private readonly server: Server,
    private readonly closing: AbortSignal,
    private readonly catalogue?: Catalogue,
  ) {
    this.#name = `The job ${JSON.stringify(publicId(id))}`;
  }

  async outcome(): Promise<unknown> {
    const waiting = new Waiting(this.server, this.id, this.closing);
    try {
      for (; waiting.outcome === undefined; await waiting.pause()) {
        const isLast = this.closing.aborted;
        const stored = await this.server.ask((producer) => producer.getJobState(this.id));
        if (waiting.outcome !== undefined) break;
        if (stored === "completed" || stored === "failed" || stored === "unknown") {
          const found = await this.#find(stored);
          if (hasEnded(found.state)) return this.#outcomeOf(found);
        }
        waiting.check(stored, isLast, this.#name);
      }
      return openOutcome(waiting.outcome, this.catalogue);
    } finally {
      waiting.end();
    }
  }

  async status(): Promise<JobStatus> {
    return statusOf(await this.#find());
  }

  async inspect(): Promise<StepTree> {
    return inspect(await this.#find(), this.server);
  }

  async settled(): Promise<JobStatus> {
    const waiting = new Waiting(this.server, this.id, this.closing);
    try {
      for (; ; await waiting.pause()) {
        const isLast = this.closing.aborted;
        const stored = await this.server.ask((producer) => producer.getJobState(this.id));
        if (!BUSY.includes(stored)) {
          const found = await this.#find(stored);
          if (hasEnded(found.state) || (await this.#isAtRest(found))) return statusOf(found);
        }
        waiting.check(stored, isLast, this.#name);
      }
    } finally {
      waiting.end();
    }
  }

  async send(checking: Promise<CheckedEvent>): Promise<string> {
    const receipt = await this.#sender().send(checking);
    if (receipt !== "full") return receipt;
    throw new Error(
      `${this.#name} cannot be sent ${(await checking).name}: it has ${MOST_UNTAKEN} events that no wait has taken`,
    );
  }

  wake(): Promise<boolean> {
    return this.#sender().wake();
  }

  async cancel(): Promise<boolean> {
    const { state, job, history } = await this.#find();
    // A stuck job that was retried has only its undos left.
    if (hasEnded(state) || history.ending?.entry.stuck) return false;
    return cancel(job, this.server, this.catalogue, this.closing);
  }

  /** One that was listed as stuck must not start anew because someone else has mended it first. */
  async retry(wasStuck: boolean): Promise<void> {
    const { state, job, history } = await this.#find();
    if (wasStuck && state !== "stuck") {
      throw new Error(`${this.#name} cannot be retried: it is no longer stuck, but ${state}`);
    }
    const ended = history.ending?.entry;
    if (state === "stuck" || state === "refused" || (state === "finished" && ended?.failure)) {
      return this.server.ask(() => job.retry("failed"));
    }
    const why =
      state !== "finished"
        ? `it is ${state}`
        : job.returnvalue?.format === 1
          ? "it was enqueued in format 1, and has finished"
          : `it ended ${ended?.status}`;
    throw new Error(
      `${this.#name} cannot be retried: ${why}. Only one that is stuck, was refused or ended error can be`,
    );
  }

  async remove(): Promise<void> {
    const { state, job } = await this.#find();
    if (state === "refused" && (await this.#holdsWork(job))) {
      const advice = "Retry it with a worker that can run it";
      throw new Error(`${this.#name} cannot be removed: it was refused in mid-flow. ${advice}`);
    }
    const isRemoved = hasEnded(state) && (await this.server.ask((each) => each.remove(this.id)));
    if (isRemoved) return;
    const why = hasEnded(state) ? "it has been retried" : `it is ${state}`;
    throw new Error(`${this.#name} cannot be removed: ${why}. Cancel it, or let it end`);
  }

  async #holdsWork(job: BullJob): Promise<boolean> {
    const { logs } = await this.server.ask((producer) => producer.getJobLogs(this.id));
    const history = new History(logs);
    return hasBegun(job, history) || history.inbox.events.length > 0;
  }

  /** A job's state is read before its log, so it takes a second look to show that no turn came between. */
  async #isAtRest(first: Found): Promise<boolean> {
    const seemsSo = ({ state, history }: Found): boolean =>
      state === "delayed" && !history.hasNews && !history.cancelled;
    if (!seemsSo(first)) return false;
    const second = await this.#find();
    const [before, after] = [first.history, second.history];
    return seemsSo(second) && after.turn === before.turn && !after.parked === !before.parked;
  }

  #sender(): Sender {
    return new Sender(this.server, this.id, () => this.#find());
  }

  async #find(known?: string): Promise<Found> {
    const found = await this.server.ask((producer) => find(producer, this.id, known));
    if (!found) throw new Error(`${this.#name} is no longer stored`);
    return found;
  }

  #outcomeOf({ state, job, history }: Found): unknown {
    if (state === "refused")
      throw new Error(`${this.#name} was refused, and is kept: ${job.failedReason}`);
    const unreadable = whyUnreadable(job.returnvalue ?? job.data);
    const packed = job.returnvalue?.outcome ?? history.ending?.outcome;
    if (unreadable || packed === undefined) {
      const why = unreadable ?? "its log has been cleared";
      throw new Error(`${this.#name} has ended, but its outcome cannot be read: ${why}`);
    }
    return openOutcome(packed, this.catalogue);
  }
}

function statusOf({ state, job, history }: Found): JobStatus {
  const { checkpoint } = job.data ?? {};
  const finishedSteps = history.steps ?? (checkpoint ? finishedStepsIn(checkpoint) : 0);
  const status = { state, command: fromSafeName(job.name), finishedSteps };
  const { name, until } = history.parked?.wait ?? {};
  if (state !== "delayed" || name === undefined) return status;
  return { ...status, wait: { name, ...(until !== undefined && { until: new Date(until) }) } };
}
