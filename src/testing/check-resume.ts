import { AssertionError } from "node:assert";
import { checkFunction, checkOptions, listOf } from "../command/check-options.js";
import type { Command } from "../command/command.js";
import { isCommandType, nameOf } from "../command/definition.js";
import type { NeedsOf } from "../command/shapes.js";
import { checkCommandType } from "../command/steps.js";
import type { CommandType } from "../command/types.js";
import { printable } from "../text/printable.js";
import { type Course, JobTrial, type Stop } from "./job-trial.js";
import { isInOrderOf, type Left, type Mismatch, mismatchOf } from "./likeness.js";
import { Reading } from "./state.js";
import { unrecorded } from "./unrecorded.js";
import { type Prepare, refusal, stray, worldFrom } from "./world.js";

const CHECK = "checkResume";
/** How many more runs may show that a difference comes with no stop too. */
const SECOND_OPINIONS = 4;

/**
 * Runs a flow as a job, with no server. It stops it at each checkpoint in turn, in a fresh world from
 * `prepare`, and goes on from the records alone: to its end, and to a rollback. It gives the number
 * of these trials. If one ends unlike a run that was never stopped, it rejects with an
 * `AssertionError` that has the `step`, `expected` and `actual`.
 *
 * `commands` is the queue's list, where the flow calls by hand a class that has a `rollback()`.
 */
export async function checkResume<Instance extends Command>(
  type: CommandType<Instance>,
  prepare: Prepare<NoInfer<NeedsOf<Instance>>>,
  options: { commands?: readonly CommandType[] | undefined } = {},
): Promise<number> {
  checkCommandType(CHECK, type);
  checkFunction(CHECK, prepare);
  checkOptions(CHECK, options, { commands: listOf("command classes", isCommandType) });
  const check = new ResumeCheck(type, prepare, options.commands ?? []);
  const trials = await unrecorded(
    async () => (await check.stopAtEach(false)) + (await check.stopAtEach(true)),
  );
  if (trials > 0) return trials;
  const why = "a plain command or a transactional sequence starts again whole. Use checkRollback";
  throw refusal(CHECK, `${nameOf(type)} has no checkpoint to stop at, since ${why}`);
}

class ResumeCheck {
  readonly #name: string;

  constructor(
    private readonly type: CommandType,
    private readonly prepare: Prepare<unknown>,
    private readonly commands: readonly CommandType[],
  ) {
    this.#name = nameOf(type);
  }

  /** Gives the number of trials that were stopped. */
  async stopAtEach(rollsBack: boolean): Promise<number> {
    const first = await this.#runUnstopped({ rollsBack });
    const unstopped = [first];
    let trials = 0;
    for (const stop of first.trial.stops.values()) {
      const run = await this.#run({ rollsBack, stop });
      const reached = run.trial.stops.get(stop.id);
      if (!reached) this.#refuseStray(run, first, stop);
      const mismatch = await this.#compare(run, unstopped, { rollsBack, stop });
      if (mismatch) throw this.#failure(run, reached ?? stop, rollsBack, mismatch);
      if (run.trial.wasStopped) trials++;
    }
    return trials;
  }

  async #run(course: Course): Promise<Left> {
    const world = await worldFrom(CHECK, this.prepare);
    const trial = new JobTrial(this.type, this.commands, world, course);
    const before = new Reading(CHECK, await world.state());
    const start = performance.now();
    const outcome = await trial.run();
    const milliseconds = performance.now() - start;
    const after = new Reading(CHECK, await world.state());
    const left = { trial, outcome, before: before.whole(), after: after.whole(), milliseconds };
    if (!course.rollsBack && !course.stop && !trial.trouble && outcome.status === "success")
      before.refuseClosures(after);
    return left;
  }

  async #runUnstopped(course: Course): Promise<Left> {
    const run = await this.#run(course);
    const { trouble, hasRolledBack, root } = run.trial;
    if (trouble) {
      const { step, why } = trouble;
      const heading = `${this.#name} could not go on in another worker${step ? ` after ${step}` : ""}:`;
      throw assertion([heading, why], step);
    }
    if (course.rollsBack ? hasRolledBack : run.outcome.status === "success") return run;
    const what = `${this.#name} must succeed where it is not stopped, but ${ending(run)}`;
    const isFirst = !course.rollsBack && !course.stop;
    throw (isFirst ? refusal : stray)(CHECK, what, root?.outcome.verdict?.cause);
  }

  /**
   * A clock or a counter that reads the same in a run before the trial and in one after it did so in
   * the trial too. The later runs are held up where it was stopped, as a stop takes time.
   */
  async #compare(run: Left, unstopped: Left[], course: Course): Promise<Mismatch | undefined> {
    for (let opinions = 0; ; opinions++) {
      const mismatch = mismatchOf(run, unstopped);
      if (!mismatch) return undefined;
      if (opinions === SECOND_OPINIONS) {
        // Steps that run side by side may rightly leave other values when they take other turns.
        const isInOrder = unstopped.some((each) => isInOrderOf(run, each));
        return isInOrder ? mismatch : mismatchOf(run, unstopped, true);
      }
      const holdsFor = Math.min(run.milliseconds, 100) + 2 * opinions;
      unstopped.push(await this.#runUnstopped({ ...course, holdsFor }));
    }
  }

  #refuseStray(run: Left, { trial: { steps } }: Left, { owner, where }: Stop): void {
    const { hasRolledBack, root } = run.trial;
    const hasEnded = hasRolledBack || run.outcome.status === "success";
    // How far a part gets before its own fault, a timeout say, may differ in a right flow.
    if (hasEnded && (steps.isUnderFault(owner) || steps.tries.get(owner)?.outcome.isBad)) return;
    const how = hasEnded ? "went another way" : ending(run);
    const what = `${this.#name} did not reach its stop ${where}, as its first run did, but ${how}`;
    throw stray(CHECK, what, root?.outcome.verdict?.cause);
  }

  #failure(run: Left, { where, step }: Stop, rollsBack: boolean, mismatch: Mismatch): Error {
    const { lines, ...values } = mismatch;
    const was = run.trial.wasStopped ? "was stopped" : "was to be stopped";
    const went = rollsBack ? "was not undone" : "did not end";
    const heading = `${this.#name} ${was} ${where}, and ${went} as a run that was never stopped:`;
    return assertion([heading, ...lines], step, values);
  }
}

function ending({ outcome }: Left): string {
  return `ended ${outcome.status}: ${outcome.reason}`;
}

function assertion(lines: string[], step: string | undefined, values?: object): Error {
  const message = lines.map(printable).join("\n  ");
  return Object.assign(new AssertionError({ message, ...values }), { step });
}
