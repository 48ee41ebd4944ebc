import { AssertionError } from "node:assert";
import { checkFunction } from "../command/check-options.js";
import type { Command } from "../command/command.js";
import { nameOf } from "../command/definition.js";
import type { NeedsOf } from "../command/shapes.js";
import { checkCommandType } from "../command/steps.js";
import type { CommandType } from "../command/types.js";
import { kindOf } from "../context/context.js";
import type { Services } from "../context/services.js";
import { type Execution, executionOf } from "../execution/execution.js";
import { reasonFor } from "../outcome/exception.js";
import { printable } from "../text/printable.js";
import { differences } from "./differences.js";
import { Reading } from "./state.js";
import { END, Trial } from "./trial.js";
import { unrecorded } from "./unrecorded.js";

/** What one trial of `checkRollback` runs on. */
export interface RollbackWorld<Needs = object> {
  /** What the flow is called with. */
  context: Needs;
  services?: Partial<Services> | undefined;
  /** Reads all that a rollback must restore. It may be async. */
  state: () => unknown;
}

type Prepare<Needs> = () => RollbackWorld<Needs> | PromiseLike<RollbackWorld<Needs>>;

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
  checkCommandType("checkRollback", type);
  checkFunction("checkRollback", prepare);
  return unrecorded(async () => {
    const first = await runUnfailed(type, await worldFrom(prepare));
    let trials = 0;
    for (const step of [...first.steps.keys(), END]) {
      const trial = await runTrial(type, await worldFrom(prepare), step);
      refuseStray(type, trial, first);
      if (trial.hasFailedIt) trials++;
    }
    return trials;
  });
}

async function worldFrom(prepare: Prepare<unknown>): Promise<RollbackWorld<unknown>> {
  const world = await prepare();
  if (typeof world?.state === "function") return world;
  const got =
    typeof world === "object" && world ? `a state that is ${kindOf(world.state)}` : kindOf(world);
  throw new TypeError(`checkRollback: prepare must give a context and a state(), got ${got}`);
}

/** The first run, which shows the steps and whether the state can be seen. */
async function runUnfailed(type: CommandType, world: RollbackWorld<unknown>): Promise<Trial> {
  const before = new Reading(await world.state());
  const first = await Trial.run(type, world, undefined);
  const { verdict } = first.root.outcome;
  if (verdict) {
    throw refusal(
      `${nameOf(type)} must succeed where no step is failed, but ${ending(first.root)}`,
      first.root,
    );
  }
  before.whole();
  before.refuseClosures(new Reading(await world.state()));
  return first;
}

async function runTrial(
  type: CommandType,
  world: RollbackWorld<unknown>,
  target: string,
): Promise<Trial> {
  const expected = new Reading(await world.state()).whole();
  const trial = await Trial.run(type, world, target);
  const actual = new Reading(await world.state()).whole();

  const { outcome } = trial.root;
  const undos = (outcome.suppressed ?? []).filter(({ phase }) => phase === "rollback");
  const problems = [
    ...undos.map(
      ({ command, error }) =>
        `the rollback() of ${trial.labelOf(executionOf(command))} failed: ${reasonFor(error)}`,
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

/** Work that a trial never did needs no undo, so a trial that strays from the first run shows nothing. */
function refuseStray(type: CommandType, trial: Trial, first: Trial): void {
  const { target, root } = trial;
  const stray = (what: string, at: Execution): Error =>
    refusal(`${what}. Does prepare make a fresh world each time?`, at);

  if (!trial.hasFailedIt) {
    // How far a part gets before its own fault, a timeout say, may differ in a right flow.
    if (trial.reachedEnd && first.isUnderFault(target as string)) return;
    const how = trial.reachedEnd ? "went another way" : ending(root);
    throw stray(
      `${nameOf(type)} did not reach ${target || "its end"}, as its first run did, but ${how}`,
      root,
    );
  }
  if (target !== END) return;
  for (const [label, step] of trial.steps) {
    const hadSucceeded = first.steps.get(label)?.outcome.status === "success";
    if (step.outcome.verdict && hadSucceeded && !first.isUnderFault(label)) {
      throw stray(`${label} ${ending(step)}, though it succeeded in the first run`, step);
    }
  }
}

function ending({ outcome }: Execution): string {
  return `ended ${outcome.status}: ${outcome.verdict?.reason}`;
}

function refusal(message: string, { outcome }: Execution): Error {
  return new Error(printable(`checkRollback: ${message}`), { cause: outcome.verdict?.cause });
}
