import { COUNT, checkOptions } from "../command/check-options.js";
import { CONDITION_RULES, type Conditions, checkCommandType } from "../command/steps.js";
import type { CommandType } from "../command/types.js";
import { Branch } from "../context/branch.js";
import { kindOf } from "../context/context.js";
import type { Execution } from "../execution/execution.js";
import { defect } from "../execution/faults.js";
import { Group } from "./group.js";
import type { Stage } from "./stage.js";

/** `.parallel(types, options)`: commands that run at once, and are merged when all have ended. */
export function parallelStage(
  where: string,
  given: readonly CommandType[],
  options: object,
): Stage {
  if (!Array.isArray(given)) {
    throw new TypeError(`${where}: expected an array of command classes, got ${kindOf(given)}`);
  }
  const types: CommandType[] = [...given];
  for (const type of types) checkCommandType(where, type);
  checkOptions(where, options, { ...CONDITION_RULES, concurrency: COUNT });
  const { concurrency = Infinity, ...conditions } = options as Conditions & {
    concurrency?: number;
  };
  const typeOf = (member: number): CommandType | undefined => types[member - 1];

  return {
    ...conditions,
    kind: "parallel",
    types,
    typeOf,
    async run(sequence, position) {
      const steps = await new Group(sequence, position, {
        name: "parallel group",
        count: types.length,
        concurrency,
        role: "step",
        typeOf,
        branchFor: () => Branch.of(sequence.workspace.context),
      }).run();
      if (!sequence.isSuspended) mergeAll(sequence, steps);
    },
  };
}

function mergeAll(sequence: Execution, steps: readonly (Execution | undefined)[]): void {
  const writers = new Map<PropertyKey, Execution>();
  // All are read before any is merged, which would change what the others are compared with.
  const all = steps.map((step) => step?.workspace.branch?.changes() ?? []);
  for (const [at, step] of steps.entries()) {
    const branch = step?.workspace.branch;
    if (!branch) continue;
    const changes = all[at] as PropertyKey[];
    branch.merge(changes.filter((key) => !writers.has(key)));
    for (const key of changes) {
      const rival = writers.get(key);
      if (rival) sequence.settle(defect(sequence, conflict(key, rival, step)));
      else writers.set(key, step);
    }
  }
}

function conflict(key: PropertyKey, first: Execution, second: Execution): string {
  return `${first.plan.name} and ${second.plan.name} ran in parallel, and both changed "${String(key)}"`;
}
