import type { Execution } from "../execution/execution.js";
import { defect, stopWith } from "../execution/faults.js";
import type { Class } from "../execution/scope.js";
import { momentOf, type TimeFor } from "./time.js";

/** What a class waits for. The queue and the diagrams read this. */
export interface Wait {
  readonly kind: "sleep" | "event";
  /** How long it sleeps, or waits at most. */
  readonly time: TimeFor<never> | undefined;
}

const waits = new WeakMap<Class, Wait>();

export function setWait(type: Class, wait: Wait): void {
  waits.set(type, wait);
}

/** What a class, or the one that it extends, waits for; `undefined` for any other command. */
export function waitOf(type: Class | null): Wait | undefined {
  return type ? (waits.get(type) ?? waitOf(Object.getPrototypeOf(type))) : undefined;
}

/** When a wait that begins now is over, by `Date.now()`. */
export async function endOf(execution: Execution): Promise<number> {
  const { time } = waitOf(execution.plan.type) as Wait;
  if (time === undefined) return Infinity;
  const given = typeof time === "function" ? await time(execution.handOut() as never) : time;
  try {
    return momentOf(`The time of ${execution.plan.name}`, given);
  } catch (error) {
    throw stopWith(execution, defect(execution, (error as Error).message));
  }
}
