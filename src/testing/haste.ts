import { setImmediate } from "node:timers/promises";
import type { Execution } from "../execution/execution.js";
import { defect, stopWith } from "../execution/faults.js";
import { endOf, waitOf } from "../waits/wait.js";
import { type Check, refusal } from "./world.js";

/** What a trial does in the place of waiting. */
export class Haste {
  #unanswered: string | undefined;

  /** Timers still get their turn, in case the flow polls for what one of them does. */
  delay(): Promise<void> {
    return setImmediate();
  }

  /** A sleep is over at once, if its time is one. No event ever comes. */
  async wait(execution: Execution): Promise<undefined> {
    const { name, type } = execution.plan;
    if (waitOf(type)?.kind === "event") {
      this.#unanswered ??= `${name} waits for an event, and none is sent: have prepare give replace: [[${name}, a command that gives its output]]`;
      throw stopWith(execution, defect(execution, this.#unanswered));
    }
    await endOf(execution);
    await this.delay();
    execution.signal.throwIfAborted();
    return undefined;
  }

  /** The flow may have got over that fault, and what follows the event would then go unchecked. */
  refuseUnanswered(check: Check): void {
    if (this.#unanswered) throw refusal(check, this.#unanswered);
  }
}
