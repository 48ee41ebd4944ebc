import { AsyncLocalStorage } from "node:async_hooks";
import type { Turn } from "./turn.js";

// Which job is calling the queue. Only following a job through its promises can tell.

/** The turn that a run is in. It changes when a parked run goes on from memory. */
export interface Seat {
  turn: Turn;
}

export interface Caller {
  readonly seat: Seat;
  /** It is a `rollback()`, a closing hook or an effect, which a cancellation lets finish. */
  readonly isCleaningUp: boolean;
}

const current = new AsyncLocalStorage<Caller>();

export function runAs<Value>(caller: Caller, work: () => Value): Value {
  return current.run(caller, work);
}

export function currentCaller(): Caller | undefined {
  return current.getStore();
}
