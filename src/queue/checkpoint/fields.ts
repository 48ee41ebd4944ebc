import type { Values } from "../../context/context.js";
import type { Execution } from "../../execution/execution.js";
import { printOf } from "../../execution/prints.js";

// A command's own fields. Those that are as its constructor left them are never stored: they may
// hold keys, and the next worker's constructor sets them again.

const constructed = new WeakMap<Execution, Map<string, string>>();

/** Notes the fields of a command that has run none of its code. */
export function noteFields(execution: Execution): void {
  if (constructed.has(execution)) return;
  const fields = Object.entries(execution.command);
  constructed.set(execution, new Map(fields.map(([name, value]) => [name, printOf(value)])));
}

/** Those that were set, or changed in place, since then. One that was deleted is `undefined`. */
export function changedFields(execution: Execution): Values | undefined {
  const before = constructed.get(execution);
  const names = new Set([...Object.keys(execution.command), ...(before?.keys() ?? [])]);
  const changed = [...names]
    .map((name): [string, unknown] => [name, Reflect.get(execution.command, name)])
    .filter(([name, value]) => before?.get(name) !== printOf(value));
  return changed.length > 0 ? Object.fromEntries(changed) : undefined;
}

/** A `#private` field that is assigned, as written or as a compiler lowers it. */
const SETS_PRIVATE =
  /\.#[\w$]+\s*(\?\?|\|\||[-+])?=(?!=)|\.#[\w$]+\.|__private[SG]et|PrivateField[SG]et/;

/** Whether its class may keep state where no record can see it. */
export function mayHidePrivateState({ plan }: Execution, library: object): boolean {
  for (let each: object = plan.type; each !== library; each = Object.getPrototypeOf(each)) {
    if (SETS_PRIVATE.test(String(each))) return true;
  }
  return false;
}
