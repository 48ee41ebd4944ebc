import type { EventEmitter } from "node:events";
import type { PostgresConnection } from "bullmq";

/** The connection that hears of new jobs. BullMQ replaces it when it errs, which a silent one never does. */
export class Listener {
  #checking: Promise<void> | undefined;

  constructor(private readonly connection: PostgresConnection) {}

  /** A `pg` client takes one query at a time, so others wait for this. */
  get checking(): Promise<void> | undefined {
    return this.#checking;
  }

  /** Has it replaced if it does not answer. */
  check(): void {
    if (this.connection.isClosing) return;
    this.#checking ??= this.#ask()
      // The next wait for a job connects again, and reports why it cannot.
      .catch(() => undefined)
      .then(() => {
        this.#checking = undefined;
      });
  }

  async #ask(): Promise<void> {
    const client = await this.connection.getListenClient();
    await client.query("SELECT 1").catch((error) => {
      (client as unknown as EventEmitter).emit("error", error);
    });
  }
}
