import type { Values } from "../../context/context.js";
import type { Execution } from "../../execution/execution.js";
import { suppress } from "../../execution/faults.js";
import { printOf } from "../../execution/prints.js";
import type { SavedCommand } from "../stored/record.js";

// A command's own fields. Those that are as its constructor left them are never stored: they may
// hold keys, and the next worker's constructor sets them again.

const constructed = new WeakMap<Execution, Map<string, string>>();
/** Those that another worker had changed, and could not store. */
const lost = new WeakMap<Execution, Set<string>>();

type SavedFields = Pick<SavedCommand, "fields" | "lostFields">;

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
    .filter((name) => !lost.get(execution)?.has(name))
    .map((name): [string, unknown] => [name, Reflect.get(execution.command, name)])
    .filter(([name, value]) => before?.get(name) !== printOf(value));
  return changed.length > 0 ? Object.fromEntries(changed) : undefined;
}

/** What a record holds of them. `screen` takes out those that cannot be stored. */
export function savedFields(execution: Execution, screen: (fields: Values) => void): SavedFields {
  const fields = changedFields(execution);
  const names = [...Object.keys(fields ?? {}), ...(lost.get(execution) ?? [])];
  if (fields) screen(fields);
  const lostFields = names.filter((name) => !(fields && Object.hasOwn(fields, name)));
  return { ...(fields && { fields }), ...(lostFields.length > 0 && { lostFields }) };
}

export function restoreFields(execution: Execution, { fields, lostFields }: SavedFields): void {
  Object.assign(execution.command, fields);
  if (!lostFields) return;
  lost.set(execution, new Set(lostFields));
  for (const name of lostFields) watchLost(execution, name);
}

/** A field that could not be stored does harm only if it is read before it is set again. */
function watchLost(execution: Execution, name: string): void {
  const { command, plan } = execution;
  const value: unknown = Reflect.get(command, name);
  let isTold = false;
  Object.defineProperty(command, name, {
    configurable: true,
    enumerable: false,
    get() {
      const why = "it could not be stored: keep plain data in it";
      const error = new Error(
        `${plan.name} has read its field "${name}" on another worker, and ${why}`,
      );
      if (!isTold) suppress(execution, "execute", error);
      isTold = true;
      return value;
    },
    set(given: unknown) {
      lost.get(execution)?.delete(name);
      Object.defineProperty(command, name, { value: given, writable: true, enumerable: true });
    },
  });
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
