import { AsyncLocalStorage } from "node:async_hooks";
import type { Turn } from "./turn.js";

// Which job is calling the queue. Following a job through its promises costs a worker a fifth of
// its speed on Node 20, so it starts only when the process is seen to do more than work.

const current = new AsyncLocalStorage<Turn>();
const unfollowed = new Set<Turn>();
let following = false;

export function followJobs(): void {
  following = true;
}

export async function runAs<Value>(turn: Turn, work: () => Promise<Value>): Promise<Value> {
  if (following) return current.run(turn, work);
  unfollowed.add(turn);
  try {
    return await work();
  } finally {
    unfollowed.delete(turn);
  }
}

/** The turn within which this code runs, or else those within which it may. */
export function possibleCallers(): Turn[] {
  const turn = current.getStore();
  return turn ? [turn] : [...unfollowed];
}
