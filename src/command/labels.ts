import { valuesOf } from "../context/context.js";
import type { Execution } from "../execution/execution.js";
import { defect, stopWith, suppress } from "../execution/faults.js";
import type { Placement } from "../execution/place.js";
import { digestOf, printOf } from "../execution/prints.js";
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

/** The place of a child that is called by hand, with the `key` and the mapped `input` it has. */
export function placeChild(
  parent: Execution,
  type: CommandType,
  placement: Placement,
  key: StepKey | undefined,
  input: object | undefined,
): Placement {
  const { mayRepeat, run } = parent.place;
  if (key !== undefined) {
    const label = parent.phase + labelOf(type, key);
    claimLabel(parent, type, key, label);
    return { ...placement, slot: `#${label}`, label };
  }
  if (input && (mayRepeat || run.journal)) compareInput(parent, parent.phase + nameOf(type), input);
  return placement;
}

/** With no `key`, children go by their order, which shifts when a retry's loop leaves one out. */
function compareInput(parent: Execution, name: string, input: object): void {
  const { keys } = parent.place.run;
  const path = `${parent.place.keyPath}/${name}#`;
  const prints = keys.listAt(path);
  const at = parent.attempt.countOf(name);
  const print = printOf(valuesOf(input));
  if (prints[at] === print) return;

  if (prints[at] && keys.standingUnder(path).has(at + 1)) {
    const message = (why: string): string =>
      `${parent.plan.name}: ${name} ${why}: give the option "key"`;
    if (prints.includes(print)) {
      throw stopWith(parent, defect(parent, message("would take another step's idempotencyKey")));
    }
    const why = "has another input than when it used its idempotencyKey";
    suppress(parent, "execute", new Error(message(why)));
  }
  while (prints.length < at) prints.push("");
  prints[at] = print;
  keys.keepList(path, prints);
}
