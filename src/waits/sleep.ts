import { Command } from "../command/command.js";
import { derive } from "../command/definition.js";
import type { Empty } from "../command/shapes.js";
import type { CommandClass } from "../command/with-types.js";
import { executionOf } from "../execution/hooks.js";
import { pause } from "../policies/cancellation.js";
import { checkedTime, type TimeFor } from "./time.js";
import { endOf, setWait } from "./wait.js";

/** A command that `sleep` has made. */
export class Sleep<Needs = Empty> extends Command<Needs> {
  async execute(): Promise<void> {
    const execution = executionOf(this);
    const { journal } = execution.place.run;
    if (journal?.wait) return void (await journal.wait(execution));

    const { signal } = execution;
    await pause(Math.max(0, (await endOf(execution)) - Date.now()), signal);
    signal.throwIfAborted();
  }

  static {
    Object.defineProperty(this, "name", { value: "Sleep" });
  }
}

/**
 * A base class for a step that waits for a time. In a job it holds no worker; in process it is a
 * timer. The parameter of a function is what the step needs.
 */
export function sleep<Needs = Empty>(time: TimeFor<Needs>): CommandClass<Sleep<Needs>>;
export function sleep(time: unknown): unknown {
  const type = derive(Sleep, {});
  setWait(type, { kind: "sleep", time: checkedTime("sleep", time) });
  return type;
}
