import { checkOptions } from "../command/check-options.js";
import { claimLabel, labelOf, type StepKey, twice } from "../command/labels.js";
import {
  branchFor,
  checkCommandType,
  inputFor,
  STEP_RULES,
  type StepSettings,
  spawn,
} from "../command/steps.js";
import type { CommandType } from "../command/types.js";
import type { Values } from "../context/context.js";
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
  const { if: when, unless, optional, input, output, key } = options as StepSettings;
  // Every step has every key, and so one shape, which is quicker to read.
  const settings = { if: when, unless, optional, input, output: output && { ...output }, key };
  const role = optional ? "optional" : "step";
  return {
    kind: "step",
    ...settings,
    types: [type],
    only: type,
    typeOf: () => type,
    run(sequence, position) {
      const slot = position.slot();
      const label = key === undefined ? position.label() : labelOf(type, key);
      if (key !== undefined) claimLabel(sequence, type, key, label as string, slot);
      return runOne(sequence, position, type, { role, slot, label }, settings);
    },
  };
}

/** Throws if one of the `earlier` stages is a step with the same class and key. */
export function checkKey(where: string, stage: Stage, earlier: readonly Stage[]): void {
  const labelIn = ({ kind, only, key }: Stage): unknown =>
    kind === "step" && key !== undefined && labelOf(only as CommandType, key as StepKey);
  const label = labelIn(stage);
  if (label && earlier.some((each) => labelIn(each) === label)) {
    throw new TypeError(`${where}: ${twice(stage.only as CommandType, stage.key as StepKey)}`);
  }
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
  if (!settings) return run(spawn(sequence, type, placement));
  const input = inputFor(sequence, settings);
  if (input instanceof Promise) return runLater(sequence, type, placement, settings, input);
  return run(spawn(sequence, type, placement, branchFor(sequence, input, settings.output)));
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
  { output }: StepSettings,
  input: Promise<Values>,
): Promise<void> {
  const branch = branchFor(sequence, await input, output);
  if (!isStopped(sequence)) await run(spawn(sequence, type, placement, branch));
}

function resume(sequence: Execution, step: Execution): Pending {
  step.obey(sequence.cancellation);
  if (!step.activity.ended) return run(step);
  if (step.outcome.verdict?.stopsParent) stopParent(sequence, step);
  return undefined;
}
