import type { Execution } from "../execution/execution.js";
import { defect, stopWith } from "../execution/faults.js";
import type { Placement } from "../execution/place.js";
import { digestOf } from "../execution/prints.js";
import { nameOf } from "./definition.js";
import type { CommandType } from "./types.js";

// Which step is which. A label is a class's name and a `key`, in a step's `idempotencyKey`.

export type StepKey = string | number;

const READABLE = /^[\w$-]{1,40}$/;

/** Part of users' keys, so it never changes. Text that is long or not plain gives a digest. */
export function labelOf(type: CommandType, key: StepKey): string {
  const parts = [nameOf(type), String(key)];
  const isReadable = parts.every((part) => READABLE.test(part));
  return isReadable ? parts.join("=") : `=${digestOf(JSON.stringify(parts))}`;
}

export function twice(type: CommandType, key: StepKey): string {
  return `two steps of ${nameOf(type)} have the key ${JSON.stringify(String(key).slice(0, 80))}`;
}

/** Ends the parent `error` if another of its children has the label. `slot` is a stage's. */
export function claimLabel(
  parent: Execution,
  type: CommandType,
  key: StepKey,
  label: string,
  slot?: string,
): void {
  if (parent.attempt.claim(label, slot)) return;
  throw stopWith(parent, defect(parent, `${parent.plan.name}: ${twice(type, key)}`));
}

/** The place of a child that is called by hand, and may have a `key`. */
export function placeChild(
  parent: Execution,
  type: CommandType,
  placement: Placement,
  key: StepKey | undefined,
): Placement {
  if (key === undefined) return placement;
  const label = parent.phase + labelOf(type, key);
  claimLabel(parent, type, key, label);
  return { ...placement, slot: `#${label}`, label };
}
