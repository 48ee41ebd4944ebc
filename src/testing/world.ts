import type { CallOptions } from "../command/calling.js";
import { kindOf } from "../context/context.js";
import type { Services } from "../context/services.js";
import { printable } from "../text/printable.js";

/** What one trial of `checkRollback` or `checkResume` runs on. */
export interface RollbackWorld<Needs = object> extends Pick<CallOptions, "skip" | "replace"> {
  /** What the flow is called with. */
  context: Needs;
  services?: Partial<Services> | undefined;
  /** Reads all that a rollback must restore. It may be async. */
  state: () => unknown;
}

export type Prepare<Needs> = () => RollbackWorld<Needs> | PromiseLike<RollbackWorld<Needs>>;

export type Check = "checkRollback" | "checkResume";

export async function worldFrom(
  check: Check,
  prepare: Prepare<unknown>,
): Promise<RollbackWorld<unknown>> {
  const world = await prepare();
  if (typeof world?.state === "function") return world;
  const got =
    typeof world === "object" && world ? `a state that is ${kindOf(world.state)}` : kindOf(world);
  throw new TypeError(`${check}: prepare must give a context and a state(), got ${got}`);
}

/** Says that the check could not be made. */
export function refusal(check: Check, message: string, cause?: unknown): Error {
  return new Error(printable(`${check}: ${message}`), { cause });
}

/** Work that a trial never did shows nothing, so one that strays from the first run is refused. */
export function stray(check: Check, what: string, cause?: unknown): Error {
  return refusal(check, `${what}. Does prepare make a fresh world each time?`, cause);
}
