import { isSkipped } from "../command/children.js";
import { Command } from "../command/command.js";
import { kindOf } from "../context/context.js";
import { isRethrown, passUp } from "../execution/exceptions.js";
import type { Execution } from "../execution/execution.js";
import { executionOf } from "../execution/face.js";
import { adopt, start } from "../execution/start.js";
import { fromErrors, isStopped, stopWith } from "../execution/verdicts.js";

export interface FailedStep {
  /** From 0. */
  readonly index: number;
  /** From 1. */
  readonly step: number;
  readonly name: string;
  /** The step's context, as it was before the step ran. */
  readonly input: Record<string, unknown>;
  /** Its full messages, else its reason. */
  readonly errors: readonly string[];
}

/**
 * Runs a list of commands made at run time, each on a context of its own. It goes on past bad
 * steps and keeps the finished ones, unless `exitOnFailure` is set.
 */
export class Procedure extends Command<{
  steps: readonly Command[];
  exitOnFailure?: boolean | undefined;
}> {
  readonly #failed: FailedStep[] = [];

  get failedSteps(): readonly FailedStep[] {
    return [...this.#failed];
  }

  /** The results of the steps that succeeded, even when another did not. */
  override get result(): unknown[] {
    return (executionOf(this).result as unknown[] | undefined) ?? [];
  }

  async execute(): Promise<unknown[]> {
    const procedure = executionOf(this);
    const { steps, exitOnFailure = false } = this.#checkedInput();
    const results: unknown[] = [];
    let spoiler: Execution | undefined;
    procedure.result = results;
    procedure.more.keepsWork = !exitOnFailure;
    this.#failed.length = 0;

    for (const [index, step] of steps.map(executionOf).entries()) {
      if (procedure.cancellation?.aborted && (spoiler || isStopped(procedure))) break;
      if (isSkipped(procedure, step.plan.type)) {
        procedure.holdBack(step.plan.type);
        continue;
      }
      const input = { ...step.context };
      await runInstance(procedure, step);
      if (procedure.abandoned) break;
      if (!step.verdict) results.push(step.result);
      else if (isRethrown(step) || !step.command.isOk()) {
        const errors = step.hasErrors ? step.errors.fullMessages : [step.verdict.reason];
        this.#failed.push({ index, step: index + 1, name: step.plan.name, input, errors });
        if (!spoiler || isRethrown(step)) spoiler = step;
        if (exitOnFailure || isRethrown(step)) break;
      }
    }

    if (spoiler?.verdict) passUp(procedure, spoiler, spoiler.verdict);
    if (procedure.verdict) procedure.halted = true;
    return results;
  }

  #checkedInput(): { steps: readonly Command[]; exitOnFailure?: boolean | undefined } {
    const { context, errors } = executionOf(this);
    const { steps, exitOnFailure } = context;
    if (!Array.isArray(steps))
      errors.add("steps", `must be an array of commands, got ${kindOf(steps)}`);
    else {
      for (const [at, step] of steps.entries()) {
        if (!(step instanceof Command))
          errors.add(["steps", at], `must be a command instance, got ${kindOf(step)}`);
        else if (executionOf(step).work === "undone")
          errors.add(
            ["steps", at],
            "has been rolled back, and cannot execute again: make a new instance",
          );
      }
    }
    if (exitOnFailure !== undefined && typeof exitOnFailure !== "boolean") {
      errors.add("exitOnFailure", `must be a boolean, got ${kindOf(exitOnFailure)}`);
    }
    if (errors.size > 0)
      throw stopWith(executionOf(this), fromErrors(executionOf(this), "invalid"));
    return { steps: steps as Command[], exitOnFailure: exitOnFailure as boolean | undefined };
  }

  static {
    Object.defineProperty(this, "name", { value: "Procedure" });
  }
}

/** A command executes once, so one that has been called already just reports its outcome. */
async function runInstance(procedure: Execution, step: Execution): Promise<void> {
  if (step.launched) return step.when("ended");
  adopt(procedure, step, "optional");
  step.sharesContext = step.caller !== undefined;
  await start(step);
  step.caller?.reveal();
}
