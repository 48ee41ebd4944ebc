import { checkFunction } from "../command/check-options.js";
import { Command } from "../command/command.js";
import { define, isCommandType } from "../command/definition.js";
import { throwFrom } from "../command/halting.js";
import type { Question } from "../command/steps.js";
import { copyOf, holdsValues, notValues, valuesOf } from "../context/context.js";
import type { Execution } from "../execution/execution.js";
import { defect, stopWith } from "../execution/faults.js";
import { executionOf } from "../execution/hooks.js";
import { isThenable } from "../execution/pending.js";
import { isResult } from "../outcome/result.js";
import type { Stage } from "./stage.js";
import { runOne } from "./step.js";

/** `.compute(fn)`: a step that is just a function. It runs as a command, so that reports show it. */
export function computeStage(where: string, given: unknown): Stage {
  if (isCommandType(given)) throw new TypeError(`${where}: got a command class: use step`);
  const compute = checkFunction(where, given) as Question;

  class Computed extends Command {
    static commandName = compute.name || "compute";

    execute(): unknown {
      const step = executionOf(this);
      const values = compute(step.handOut(), step.place.parent?.command as never);
      if (!isThenable(values)) return keep(step, values);
      return Promise.resolve(values).then((settled) => keep(step, settled));
    }
  }
  define(Computed, { isInline: true });

  return {
    kind: "compute",
    types: [Computed],
    typeOf: () => Computed,
    run(sequence, position) {
      const [slot, label] = [position.slot(), position.label()];
      const placement = { role: "step", slot, label, standsFor: sequence.plan } as const;
      return runOne(sequence, position, Computed, placement);
    },
  };
}

/** Adds the values to the context, and gives what `execute()` should return. */
function keep(step: Execution, values: unknown): unknown {
  if (isResult(values)) return values.ok ? keep(step, values.result) : values;
  if (values instanceof Command) return throwFrom(step, executionOf(values));
  if (values == null) return undefined;
  if (!holdsValues(values)) {
    const where = `${step.place.parent?.plan.name}: ${step.plan.name}`;
    throw stopWith(step, defect(step, `${where}: ${notValues(values)}`));
  }
  Object.assign(step.handOut(), copyOf(valuesOf(values, step.workspace.context)));
  return undefined;
}
