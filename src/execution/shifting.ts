import { pick } from "../contract/schema.js";
import type { Execution } from "./execution.js";
import { defect, suppress } from "./faults.js";
import { printOf } from "./prints.js";

/**
 * With no `key`, children that are called by hand go by their order, which shifts when a retry's loop
 * leaves one out. One that has another's input ends its parent `error`, before it can take the key.
 */
export function checkShift(child: Execution): void {
  const { place, plan, workspace } = child;
  const { parent, run } = place;
  if (!(parent?.place.mayRepeat || run.journal) || !parent || child.outcome.verdict) return;
  const number = numberByOrder(child);
  const mapped = mappedKeysOf(child);
  const input = mapped.length > 0 ? pick(workspace.context, mapped) : workspace.input?.value;
  if (!number || input === undefined) return;

  const path = place.keyPath.slice(0, -number.length);
  const prints = run.keys.listAt(path);
  const at = Number(number) - 1;
  const print = printOf(input);
  if (prints[at] === print) return;

  if (prints[at] && run.keys.standingUnder(path).has(at + 1)) {
    const message = (why: string): string =>
      `${parent.plan.name}: ${plan.name} ${why}: give the option "key"`;
    if (prints.includes(print)) {
      const reason = message("would take another step's idempotencyKey");
      for (const each of [child, parent]) each.settle(defect(each, reason));
      return;
    }
    const why = "has another input than when it used its idempotencyKey";
    // The only child of its name has nobody to change places with, unless its input was picked for it.
    if (mapped.length > 0 || prints.length > 1)
      suppress(parent, "execute", new Error(message(why)));
  }
  while (prints.length < at) prints.push("");
  prints[at] = print;
  run.keys.keepList(path, prints);
}

/** Which it is of the children of its name, if it was called by hand and has no `key`. */
export function numberByOrder({ place: { slot, placement } }: Execution): string | undefined {
  return placement.label ? undefined : /.#(\d+)$/.exec(slot)?.[1];
}

/** A call that `ambient` has made a child is given all of its context. */
export function mappedKeysOf({ workspace }: Execution): readonly string[] {
  return workspace.branch?.given ?? (workspace.isShared ? [] : Object.keys(workspace.context));
}
