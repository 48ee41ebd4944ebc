import { AsyncLocalStorage } from "node:async_hooks";

const checking = new AsyncLocalStorage<true>();

/** Runs a check, whose commands no recorder saves: they would overwrite what it checks against. */
export function unrecorded<Value>(check: () => Value): Value {
  return checking.run(true, check);
}

export function isUnrecorded(): boolean {
  return checking.getStore() === true;
}
