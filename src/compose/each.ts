import { BOOLEAN, COUNT, checkOptions, FUNCTION } from "../command/check-options.js";
import {
  ask,
  CONDITION_RULES,
  type Conditions,
  checkCommandType,
  KEY,
  type Question,
} from "../command/steps.js";
import type { CommandType } from "../command/types.js";
import { Branch, branchesAround } from "../context/branch.js";
import type { Values } from "../context/context.js";
import { Snapshot } from "../context/snapshot.js";
import { heldIn } from "../context/writes.js";
import { type Execution, withDescendants } from "../execution/execution.js";
import { checkedEntries, keyedList, type List, numberedList } from "./entries.js";
import { Group } from "./group.js";
import type { Stage } from "./stage.js";

interface EachSettings extends Conditions {
  readonly inputs: Question;
  readonly key?: ((entry: Values) => unknown) | undefined;
  readonly collect?: string | undefined;
  readonly concurrency?: number | undefined;
  readonly optional?: boolean | undefined;
}

const RULES = {
  inputs: FUNCTION,
  key: FUNCTION,
  collect: KEY,
  concurrency: COUNT,
  optional: BOOLEAN,
  ...CONDITION_RULES,
};

/** `.each(type, options)`: one command for each entry of a list, on a branch that is not merged. */
export function eachStage(where: string, type: CommandType, options: object = {}): Stage {
  checkCommandType(where, type);
  checkOptions(where, options, RULES);
  const { inputs, key, collect, concurrency = 1, ...rest } = options as EachSettings;
  if (!inputs) throw new TypeError(`${where}: option "inputs" is required`);
  const typeOf = (): CommandType => type;

  return {
    ...rest,
    kind: "each",
    types: [type],
    only: type,
    question: inputs,
    key,
    collect,
    typeOf,

    async prepare(sequence, position) {
      const entries = checkedEntries(sequence, await ask(sequence, inputs));
      return key
        ? keyedList(sequence, position, type, entries, key)
        : numberedList(sequence, position, entries);
    },

    async run(sequence, position) {
      const { entries, numbers, labels } = position.answer as List;
      const { workspace, place, outcome, undo } = sequence;
      // A journal knows each context by the object that it is, so a job's items keep theirs.
      const common = !place.run.journal && new Snapshot(workspace.context, true);
      const list = new Array<Values | undefined>(collect ? entries.length : 0);
      const steps = await new Group(sequence, position, {
        name: "loop",
        count: entries.length,
        concurrency,
        role: rest.optional ? "optional" : "step",
        typeOf,
        numbers,
        labels,
        branchFor: (member) => Branch.of(workspace.context, entries[member - 1] as Values),
        ...(collect && { beforeStart: watchWrites }),
        ended(item, member) {
          const isLeftOut = item.outcome.isBad && rest.optional;
          if (collect) list[member - 1] = isLeftOut ? undefined : item.workspace.branch?.written();
          if (common) shelve(item, common);
        },
      }).run();
      if (!collect || outcome.verdict) return;

      const before = heldIn(workspace.context, collect);
      sequence.handOut()[collect] = list;
      const items = Array.from(steps, (item) => item?.place.index ?? 0);
      if (place.parent) undo.noteCollected({ key: collect, items, before, list: { value: list } });
    },
  };
}

/** The branches that a command under `item` works on, out to the item's own. */
function branchesUnder(item: Execution, { workspace }: Execution): Branch[] {
  const around = branchesAround(workspace.context);
  return around.slice(0, around.indexOf(item.workspace.branch as Branch) + 1);
}

/** An item that another process began may have branches of its own already. */
function watchWrites(item: Execution): void {
  const all = withDescendants(item, ({ activity }) => !activity.ended);
  for (const branch of new Set(all.flatMap((each) => branchesUnder(item, each)))) {
    branch.watch(Object.keys(branch.context));
  }
}

/** A finished item keeps only what differs from the `common` context, however wide that is. */
function shelve(item: Execution, common: Snapshot): void {
  const all = withDescendants(item);
  if (all.some(({ activity }) => activity.isActive)) return;
  for (const [each, branches] of all.map((each) => [each, branchesUnder(item, each)] as const)) {
    if (branches[0]) each.workspace.shelve(branches, common);
    each.undo.found?.shrink(common);
    each.undo.left?.shrink(common);
  }
}
