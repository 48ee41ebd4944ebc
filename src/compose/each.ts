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
import { Branch } from "../context/branch.js";
import {
  holdsValues,
  kindOf,
  notValues,
  SharedContext,
  stateOf,
  type Values,
  viewOf,
} from "../context/context.js";
import type { Execution } from "../execution/execution.js";
import { defect, stopWith } from "../execution/faults.js";
import { Group } from "./group.js";
import { numberEntries } from "./numbering.js";
import type { Position } from "./position.js";
import type { Stage } from "./stage.js";

interface EachSettings extends Conditions {
  readonly inputs: Question;
  readonly collect?: string | undefined;
  readonly concurrency?: number | undefined;
  readonly optional?: boolean | undefined;
}

const RULES = {
  inputs: FUNCTION,
  collect: KEY,
  concurrency: COUNT,
  optional: BOOLEAN,
  ...CONDITION_RULES,
};

/** `.each(type, options)`: one command for each entry of a list, on a branch that is not merged. */
export function eachStage(where: string, type: CommandType, options: object = {}): Stage {
  checkCommandType(where, type);
  checkOptions(where, options, RULES);
  const { inputs, collect, concurrency = 1, ...rest } = options as EachSettings;
  if (!inputs) throw new TypeError(`${where}: option "inputs" is required`);
  const typeOf = (): CommandType => type;

  return {
    ...rest,
    kind: "each",
    types: [type],
    only: type,
    question: inputs,
    typeOf,

    async prepare(sequence, position) {
      const list = await ask(sequence, inputs);
      const problem = problemWith(list);
      if (!problem) return listOf(sequence, position, [...(list as Values[])]);
      const reason = `${sequence.plan.name}: the inputs of each: ${problem}`;
      throw stopWith(sequence, defect(sequence, reason));
    },

    async run(sequence, position) {
      const { entries, numbers } = position.answer as List;
      const steps = await new Group(sequence, position, {
        name: "loop",
        count: entries.length,
        concurrency,
        role: rest.optional ? "optional" : "step",
        typeOf,
        numbers,
        branchFor: (member) => Branch.of(sequence.workspace.context, entries[member - 1] as Values),
        ...(collect && { beforeStart: watchWrites }),
      }).run();
      if (collect && !sequence.outcome.verdict) {
        sequence.handOut()[collect] = Array.from(steps, writtenBy);
      }
    },
  };
}

/** The numbers of the slots are left out where they are just the entries' places. */
interface List {
  readonly entries: readonly Values[];
  readonly numbers?: readonly number[];
}

/** Where the loop may be tried again, its list may have changed since the last try. */
function listOf({ place }: Execution, position: Position, entries: Values[]): List {
  if (!place.mayRepeat && !place.run.journal) return { entries };
  const path = `${place.path}/${position.slot()}`;
  const { numbers, digests } = numberEntries(entries, place.run.keys.listAt(path));
  place.run.keys.keepList(path, digests);
  return numbers.every((number, at) => number === at + 1) ? { entries } : { entries, numbers };
}

function problemWith(list: unknown): string | undefined {
  if (!Array.isArray(list)) return `expected an array, got ${kindOf(list)}`;
  const at = list.findIndex((entry) => !holdsValues(entry));
  return at < 0 ? undefined : `entry ${at}: ${notValues(list[at])}`;
}

function writtenBy(step: Execution | undefined): Values | undefined {
  return step?.outcome.isBad && step.place.placement.role === "optional"
    ? undefined
    : step?.workspace.branch?.written();
}

/**
 * A value that is written over an equal one shows as no change. An output schema says which keys
 * to collect all the same; without one, the writes are watched.
 */
function watchWrites(step: Execution): void {
  if (step.plan.contract.hasOutput) return;
  const views = new WeakMap<SharedContext, SharedContext>();
  const set = (context: SharedContext, key: PropertyKey, value: unknown): boolean => {
    // On the branch that was written, so that it counts only if that is merged.
    const { branch } = stateOf(SharedContext.behind(context) as SharedContext);
    if (typeof key === "string") branch?.publish([key]);
    return Reflect.set(context, key, value);
  };
  step.lookThrough((_, context) => {
    if (!views.has(context)) views.set(context, viewOf(context, { set }));
    return views.get(context) as SharedContext;
  });
}
