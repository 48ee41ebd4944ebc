import { call, instantiate } from "../command/calling.js";
import type { CommandType, Middleware } from "../command/types.js";
import { type Execution, executionOf } from "../execution/execution.js";
import { type Journal, refuse } from "../execution/journal.js";
import { Haste } from "./haste.js";
import { Steps } from "./steps.js";
import type { RollbackWorld } from "./world.js";

/** The target that is no step: the flow is failed after its last. */
export const END = "";
const REASON = "failed by checkRollback";

/**
 * One run, in which the step labelled `target` fails on every try, with a fault that no retry takes
 * up. As the run's journal it hears when the root's body has succeeded, and of work undone late.
 */
export class Trial implements Journal {
  readonly lost = false;
  readonly steps = new Steps();
  failedStep = false;
  reachedEnd = false;
  readonly #haste = new Haste();
  readonly #late: Promise<unknown>[] = [];

  private constructor(
    readonly root: Execution,
    readonly target: string | undefined,
  ) {}

  static async run(
    type: CommandType,
    { context, services, skip, replace }: RollbackWorld<unknown>,
    target: string | undefined,
  ): Promise<Trial> {
    const trial = new Trial(instantiate(type, context), target);
    trial.root.place.run.reportTo(trial);
    // It rejects only under `rethrow`, and then the outcome says the same.
    await Promise.allSettled([
      call(trial.root, { services, skip, replace, use: [trial.#failStep] }),
    ]);
    while (trial.#late.length > 0) await Promise.all(trial.#late.splice(0));
    trial.#haste.refuseUnanswered("checkRollback");
    return trial;
  }

  get hasFailedIt(): boolean {
    return this.target === END ? this.reachedEnd : this.failedStep;
  }

  starting(step: Execution): undefined {
    this.steps.add(step);
  }

  readonly #failStep: Middleware = (command, next) => {
    const step = executionOf(command);
    if (!step.place.parent || this.steps.labelOf(step) !== this.target) return next();
    this.failedStep = true;
    refuse(step, REASON);
    return undefined;
  };

  /** A flow may get over a step's fault. Failing it here, inside its own transaction, undoes it all. */
  succeeded(root: Execution): void {
    if (this.target !== undefined) this.reachedEnd = refuse(root, REASON);
  }

  wait(execution: Execution): Promise<undefined> {
    return this.#haste.wait(execution);
  }

  linger(undone: Promise<unknown>): void {
    this.#late.push(undone);
  }

  // Nothing is kept.
  ended(): void {}
  checkpoint(): undefined {}
  undoing(): undefined {}
  undone(): undefined {}
}
