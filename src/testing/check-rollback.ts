import { AssertionError } from "node:assert";
import { checkFunction } from "../command/check-options.js";
import type { Command } from "../command/command.js";
import { nameOf } from "../command/definition.js";
import type { NeedsOf } from "../command/shapes.js";
import { checkCommandType } from "../command/steps.js";
import type { CommandType } from "../command/types.js";
import { type Execution, executionOf } from "../execution/execution.js";
import { reasonFor } from "../outcome/exception.js";
import { printable } from "../text/printable.js";
import { differences } from "./differences.js";
import { Reading } from "./state.js";
import { END, Trial } from "./trial.js";
import { unrecorded } from "./unrecorded.js";
import { type Prepare, type RollbackWorld, refusal, stray, worldFrom } from "./world.js";

const CHECK = "checkRollback";

/**
 * Fails a flow at each of its steps in turn, and once after the last, each time in a fresh world
 * from `prepare`. It gives the number of these trials. If an undo fails, or `state()` is not as it
 * was, it rejects with an `AssertionError` that has the `step`, `expected` and `actual`. It also
 * rejects if a trial does not go as the first run did, or if it cannot see into the state.
 */
export async function checkRollback<Instance extends Command>(
  type: CommandType<Instance>,
  prepare: Prepare<NoInfer<NeedsOf<Instance>>>,
): Promise<number> {
  checkCommandType(CHECK, type);
  checkFunction(CHECK, prepare);
  return unrecorded(async () => {
    const first = await runUnfailed(type, await worldFrom(CHECK, prepare));
    let trials = 0;
    for (const step of [...first.steps.tries.keys(), END]) {
      const trial = await runTrial(type, await worldFrom(CHECK, prepare), step);
      refuseStray(type, trial, first);
      if (trial.hasFailedIt) trials++;
    }
    return trials;
  });
}

/** The first run, which shows the steps and whether the state can be seen. */
async function runUnfailed(type: CommandType, world: RollbackWorld<unknown>): Promise<Trial> {
  const before = new Reading(CHECK, await world.state());
  const first = await Trial.run(type, world, undefined);
  const { verdict } = first.root.outcome;
  if (verdict) {
    throw refusal(
      CHECK,
      `${nameOf(type)} must succeed where no step is failed, but ${ending(first.root)}`,
      verdict.cause,
    );
  }
  before.whole();
  before.refuseClosures(new Reading(CHECK, await world.state()));
  return first;
}

async function runTrial(
  type: CommandType,
  world: RollbackWorld<unknown>,
  target: string,
): Promise<Trial> {
  const expected = new Reading(CHECK, await world.state()).whole();
  const trial = await Trial.run(type, world, target);
  const actual = new Reading(CHECK, await world.state()).whole();

  const { outcome } = trial.root;
  const undos = (outcome.suppressed ?? []).filter(({ phase }) => phase === "rollback");
  const problems = [
    ...undos.map(
      ({ command, error }) =>
        `the rollback() of ${trial.steps.labelOf(executionOf(command))} failed: ${reasonFor(error)}`,
    ),
    ...differences(expected, actual),
  ];
  if (problems.length === 0) return trial;

  const step = trial.failedStep ? target : undefined;
  const where = [step && `at ${step}`, trial.reachedEnd && "after its last step"].filter(Boolean);
  const heading =
    where.length > 0
      ? `${nameOf(type)} was failed ${where.join(" and then ")}`
      : `${nameOf(type)} ended ${outcome.status} by itself (${outcome.verdict?.reason})`;
  const message = [`${heading}, and was not undone:`, ...problems].map(printable).join("\n  ");
  throw Object.assign(new AssertionError({ message, expected, actual }), {
    step,
    ...(undos[0] && { cause: undos[0].error }),
  });
}

function refuseStray(type: CommandType, trial: Trial, first: Trial): void {
  const { target, root } = trial;
  if (!trial.hasFailedIt) {
    // How far a part gets before its own fault, a timeout say, may differ in a right flow.
    if (trial.reachedEnd && first.steps.isUnderFault(target as string)) return;
    const how = trial.reachedEnd ? "went another way" : ending(root);
    throw stray(
      CHECK,
      `${nameOf(type)} did not reach ${target || "its end"}, as its first run did, but ${how}`,
      root.outcome.verdict?.cause,
    );
  }
  if (target !== END) return;
  for (const [label, step] of trial.steps.tries) {
    const hadSucceeded = first.steps.tries.get(label)?.outcome.status === "success";
    if (step.outcome.verdict && hadSucceeded && !first.steps.isUnderFault(label)) {
      throw stray(
        CHECK,
        `${label} ${ending(step)}, though it succeeded in the first run`,
        step.outcome.verdict.cause,
      );
    }
  }
}

function ending({ outcome }: Execution): string {
  return `ended ${outcome.status}: ${outcome.verdict?.reason}`;
}
