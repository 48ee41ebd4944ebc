import { checkOptions } from "../command/check-options.js";
import {
  branchFor,
  checkCommandType,
  STEP_RULES,
  type StepSettings,
  spawn,
} from "../command/steps.js";
import type { CommandType } from "../command/types.js";
import type { Branch } from "../context/branch.js";
import { stopParent } from "../execution/ending.js";
import type { Execution } from "../execution/execution.js";
import { isStopped } from "../execution/faults.js";
import type { Pending } from "../execution/pending.js";
import type { Placement } from "../execution/place.js";
import { start } from "../execution/start.js";
import type { Position } from "./position.js";
import type { Stage } from "./stage.js";

/** `.step(type, options)`: one command. */
export function stepStage(where: string, type: CommandType, options: object): Stage {
  const isFunction = typeof type === "function" && !String(type).startsWith("class");
  checkCommandType(where, type, isFunction ? " (for a function, use compute)" : "");
  checkOptions(where, options, STEP_RULES);
  const { output } = options as StepSettings;
  const settings: StepSettings = { ...options, output: output && { ...output } };
  const role = settings.optional ? "optional" : "step";
  return {
    ...settings,
    kind: "step",
    types: [type],
    only: type,
    typeOf: () => type,
    run: (sequence, position) =>
      runOne(sequence, position, type, { role, slot: position.slot() }, settings),
  };
}

/** Runs the one command of a stage, or goes on with it where another process has left it. */
export function runOne(
  sequence: Execution,
  position: Position,
  type: CommandType,
  placement: Placement & { readonly slot: string },
  settings?: StepSettings,
): Pending {
  const restored = position.started?.get(placement.slot);
  if (restored) return resume(sequence, restored);
  const branch = settings && branchFor(sequence, settings);
  if (branch instanceof Promise) return runLater(sequence, type, placement, branch);
  return run(spawn(sequence, type, placement, branch));
}

/** A step that has ended at once need not be waited for. */
function run(step: Execution): Pending {
  const running = start(step);
  return step.activity.ended ? undefined : running;
}

async function runLater(
  sequence: Execution,
  type: CommandType,
  placement: Placement,
  making: Promise<Branch>,
): Promise<void> {
  const branch = await making;
  if (!isStopped(sequence)) await run(spawn(sequence, type, placement, branch));
}

function resume(sequence: Execution, step: Execution): Pending {
  step.obey(sequence.cancellation);
  if (!step.activity.ended) return run(step);
  if (step.outcome.verdict?.stopsParent) stopParent(sequence, step);
  return undefined;
}
