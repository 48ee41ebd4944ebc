import { claimLabel, labelOf } from "../command/labels.js";
import { STEP_KEY } from "../command/steps.js";
import type { CommandType } from "../command/types.js";
import { holdsValues, kindOf, notValues, type Values, valuesOf } from "../context/context.js";
import type { Execution } from "../execution/execution.js";
import { defect, stopWith, suppress } from "../execution/faults.js";
import { isThenable } from "../execution/pending.js";
import { printOf } from "../execution/prints.js";
import { numberEntries } from "./numbering.js";
import type { Position } from "./position.js";

// A loop's list: what it may hold, and which entry has which key.

export interface List {
  readonly entries: readonly Values[];
  /** The numbers of the slots, where they are not just the entries' places. */
  readonly numbers?: readonly number[];
  /** What stands for each slot in its `idempotencyKey`, where the loop has a `key`. */
  readonly labels?: readonly string[];
}

export function checkedEntries(sequence: Execution, list: unknown): Values[] {
  if (!Array.isArray(list)) throw refusal(sequence, `expected an array, got ${kindOf(list)}`);
  const { maxItems } = sequence.scope.settings;
  if (list.length > maxItems) {
    const advice = "make one call for each batch";
    throw refusal(sequence, `${list.length} entries are past maxItems (${maxItems}): ${advice}`);
  }
  const at = list.findIndex((entry) => !holdsValues(entry));
  if (at >= 0) throw refusal(sequence, `entry ${at}: ${notValues(list[at])}`);
  return [...list];
}

export async function keyedList(
  sequence: Execution,
  position: Position,
  type: CommandType,
  entries: Values[],
  keyOf: (entry: Values) => unknown,
): Promise<List> {
  const labels: string[] = [];
  for (const [at, entry] of entries.entries()) {
    let key = keyOf(entry);
    if (isThenable(key)) key = await key;
    if (!STEP_KEY[1](key)) {
      throw refusal(sequence, `entry ${at}: its key must be ${STEP_KEY[0]}, got ${kindOf(key)}`);
    }
    labels.push(labelOf(type, key as string));
    claimLabel(sequence, type, key as string, labels[at] as string, position.slot(at + 1));
  }
  return { entries, labels };
}

/** Where the loop may be tried again, its list may have changed since the last try. */
export function numberedList(sequence: Execution, position: Position, entries: Values[]): List {
  const { mayRepeat, run, keyPath } = sequence.place;
  if (!mayRepeat && !run.journal) return { entries };
  const path = `${keyPath}/${position.label() ?? position.slot()}`;
  const earlier = run.keys.listAt(path);
  const known = new Map<unknown, string>();
  const own = entries.map((entry) => printOf(valuesOf(entry), known));
  const { numbers, prints, isDoubtful } = numberEntries(own, earlier, () =>
    run.keys.standingUnder(`${path}.`),
  );

  // `earlier` also has the entries that were gone by the last try.
  const [length = earlier.length] = run.keys.listAt(`${path}/`);
  if (isDoubtful) {
    const why =
      'they cannot be matched with those that used their idempotencyKeys before: give the option "key"';
    if (own.length !== earlier.length || own.length !== Number(length))
      throw refusal(sequence, why);
    suppress(sequence, "execute", new Error(about(sequence, why)));
  }
  run.keys.keepList(path, prints);
  run.keys.keepList(`${path}/`, [`${own.length}`]);
  return numbers.every((number, at) => number === at + 1) ? { entries } : { entries, numbers };
}

function refusal(sequence: Execution, why: string): Error {
  return stopWith(sequence, defect(sequence, about(sequence, why)));
}

function about(sequence: Execution, why: string): string {
  return `${sequence.plan.name}: the inputs of each: ${why}`;
}
