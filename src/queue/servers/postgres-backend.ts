import type {
  BackendFactory,
  FlowProducer,
  PostgresConnection,
  PostgresQueueBackend,
} from "bullmq";
import { toSafeName } from "../../text/safe-name.js";
import { LONGEST_WAIT } from "../options.js";
import { isScheduledId } from "../stored/job.js";
import type { BullModule } from "./peers.js";
import { Listener } from "./postgres-listener.js";

/** PostgreSQL's code for a key that is taken. */
const TAKEN = "23505";

/** As long as BullMQ waits when the queue is empty. */
const LONGEST_BLOCK_SECONDS = 5;

/** BullMQ has no prefix on PostgreSQL. No safe name holds a dot. */
export function withPrefix(name: string, prefix: string | undefined): string {
  return prefix === undefined ? name : `${toSafeName(prefix)}.${name}`;
}

/** One pool for the producer and the workers, which none of them may close: only `end()` does. */
export function sharedConnection(
  bullmq: BullModule,
  poolOrOptions: object,
): PostgresConnection & { end(): Promise<void> } {
  class Shared extends bullmq.PostgresConnection {
    override async close(): Promise<void> {}
    end(): Promise<void> {
      return super.close();
    }
  }
  return new Shared(poolOrOptions as never).setMaxListeners(0);
}

/**
 * BullMQ's back end for PostgreSQL on one connection, mended where it falls short of Redis's. No
 * other statement may come between the parts of one on `isolated`.
 */
export function backendOn(
  bullmq: BullModule,
  connection: PostgresConnection,
  isolated = connection,
): BackendFactory {
  const listener = new Listener(connection);
  let flows: FlowProducer | undefined;

  class Backend extends bullmq.PostgresQueueBackend {
    readonly #isolated = new bullmq.PostgresQueueBackend(
      isolated,
      this.queueName,
      this.opts,
      false,
    );

    /** Of two lines that are logged at once, one is refused. The next place is free for it at once. */
    override async addLog(id: string, line: string, keepLogs?: number): Promise<number> {
      for (;;) {
        try {
          return await super.addLog(id, line, keepLogs);
        } catch (error) {
          if ((error as { code?: unknown }).code !== TAKEN) throw error;
        }
      }
    }

    /** BullMQ takes no lock, so the slower of two could put back a job that has since been taken. */
    override promote(id: string): Promise<void> {
      return this.#isolated.promote(id);
    }

    /** BullMQ's search reads every row of the queue, though only a running job can have stalled. */
    override async moveStalledJobsToWait(): Promise<string[]> {
      const running = (await this.getRanges(["active"], 0, 0)).flat();
      return running.length > 0 ? super.moveStalledJobsToWait() : [];
    }

    /** After an error, or before a delayed job, BullMQ would trust one connection for an hour. */
    override async waitForJob(seconds: number): ReturnType<PostgresQueueBackend["waitForJob"]> {
      await listener.checking;
      let news = null;
      try {
        news = await super.waitForJob(Math.min(seconds, LONGEST_BLOCK_SECONDS));
        return news;
      } finally {
        if (!news && !this.closing) listener.check();
      }
    }

    /**
     * BullMQ refuses to remove a schedule's run, even one that has ended, but removes any job with
     * its parent. So the run is given a parent, in a queue that no worker reads.
     */
    override async remove(id: string, removeChildren: boolean): Promise<number> {
      if (!isScheduledId(id)) return super.remove(id, removeChildren);
      const state = await this.getState(id);
      if (state !== "completed" && state !== "failed") return super.remove(id, removeChildren);

      const { queueName } = this;
      const bin = `${queueName}..removed`;
      // If someone else has just removed the run, this adds a job in its place, which must not start.
      const run = { name: "removed", queueName, opts: { jobId: id, delay: LONGEST_WAIT } };
      flows ??= new bullmq.FlowProducer({ connection: {} }, backend as never).on("error", () => {});
      await flows.add({ name: "removed", queueName: bin, opts: { jobId: id }, children: [run] });
      return Math.min(await this.forQueue(bin).remove(id, true), 1);
    }
  }

  const backend: BackendFactory = (queue, options, { withBlockingConnection } = {}) => {
    const listenerName = withBlockingConnection ? queue : undefined;
    return new Backend(connection, queue, options as never, true, listenerName);
  };
  return backend;
}
