import { call, instantiate } from "../command/calling.js";
import type { CommandType, Middleware } from "../command/types.js";
import type { Services } from "../context/services.js";
import { type Execution, executionOf } from "../execution/execution.js";
import { type Journal, refuse } from "../execution/journal.js";

/** The target that is no step: the flow is failed after its last. */
export const END = "";
const REASON = "failed by checkRollback";

/**
 * One run, in which the step labelled `target` fails on every try, with a fault that no retry takes
 * up. As the run's journal it hears when the root's body has succeeded, and of work undone late.
 */
export class Trial implements Journal {
  readonly lost = false;
  /** The last try of each step, by its label. */
  readonly steps = new Map<string, Execution>();
  failedStep = false;
  reachedEnd = false;
  readonly #labels = new Map<string, string>();
  readonly #namesakes = new Map<string, number>();
  readonly #late: Promise<unknown>[] = [];

  private constructor(
    readonly root: Execution,
    readonly target: string | undefined,
  ) {}

  static async run(
    type: CommandType,
    { context, services }: { context: unknown; services?: Partial<Services> | undefined },
    target: string | undefined,
  ): Promise<Trial> {
    const trial = new Trial(instantiate(type, context), target);
    trial.root.place.run.reportTo(trial);
    // It rejects only under `rethrow`, and then the outcome says the same.
    await Promise.allSettled([call(trial.root, { services, use: [trial.#failStep] })]);
    while (trial.#late.length > 0) await Promise.all(trial.#late.splice(0));
    return trial;
  }

  get hasFailedIt(): boolean {
    return this.target === END ? this.reachedEnd : this.failedStep;
  }

  /**
   * `Pack > ReserveLine #2`: the names down from the root, numbered where siblings share one. Unlike
   * its path, a step keeps this in a world whose ids, and so whose keys, are new.
   */
  labelOf({ place: { parent, path }, plan: { name } }: Execution): string {
    if (!parent) return name;
    let label = this.#labels.get(path);
    if (label === undefined) {
      const shared = parent.place.parent ? `${this.labelOf(parent)} > ${name}` : name;
      const nth = (this.#namesakes.get(shared) ?? 0) + 1;
      label = nth > 1 ? `${shared} #${nth}` : shared;
      this.#namesakes.set(shared, nth);
      this.#labels.set(path, label);
    }
    return label;
  }

  /** Whether the step ran inside a command that ended badly. */
  isUnderFault(label: string): boolean {
    let above = this.steps.get(label)?.place.parent;
    while (above && !above.outcome.isBad) above = above.place.parent;
    return above !== undefined;
  }

  starting(step: Execution): undefined {
    // What a rollback or closing hook starts is no step: nothing is undone for its fault.
    for (let each = step; each.place.parent; each = each.place.parent) {
      if (each.place.detached) return;
    }
    if (step.place.parent) this.steps.set(this.labelOf(step), step);
  }

  readonly #failStep: Middleware = (command, next) => {
    const step = executionOf(command);
    if (!step.place.parent || this.labelOf(step) !== this.target) return next();
    this.failedStep = true;
    refuse(step, REASON);
    return undefined;
  };

  /** A flow may get over a step's fault. Failing it here, inside its own transaction, undoes it all. */
  succeeded(root: Execution): void {
    if (this.target !== undefined) this.reachedEnd = refuse(root, REASON);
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
