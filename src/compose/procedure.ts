import { instantiate } from "../command/calling.js";
import { Command } from "../command/command.js";
import { doubleOf, skips } from "../command/doubles.js";
import type { CommandType } from "../command/types.js";
import { kindOf } from "../context/context.js";
import type { Execution } from "../execution/execution.js";
import { fromErrors, isStopped, passUp, stopWith } from "../execution/faults.js";
import { executionOf, methodsOf } from "../execution/hooks.js";
import { start } from "../execution/start.js";

/** A step of a procedure that ended badly. */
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
    return (executionOf(this).attempt.result as unknown[] | undefined) ?? [];
  }

  async execute(): Promise<unknown[]> {
    const procedure = executionOf(this);
    const { steps, exitOnFailure = false } = this.#checkedInput();
    const results: unknown[] = [];
    let firstBad: Execution | undefined;
    procedure.attempt.give(results);
    procedure.keepWork(!exitOnFailure);
    this.#failed.length = 0;

    for (const [index, given] of steps.map(executionOf).entries()) {
      const mustStop = procedure.cancellation?.aborted || procedure.transaction?.lost;
      if (mustStop && (firstBad || isStopped(procedure))) break;
      const type = given.plan.type as CommandType;
      if (skips(procedure, type)) continue;
      const double = !given.activity.launched && doubleOf(procedure, type);
      const step = double ? instantiate(double, given.workspace.context) : given;
      const input = { ...step.workspace.context };
      await runInstance(procedure, step);
      if (procedure.activity.abandoned) break;

      const { verdict } = step.outcome;
      if (!verdict) results.push(step.attempt.result);
      else if (verdict.isRethrown || !(await methodsOf(step.command).isOk())) {
        const errors = step.attempt.hasErrors ? step.errors.fullMessages : [verdict.reason];
        this.#failed.push({ index, step: index + 1, name: step.plan.name, input, errors });
        if (!firstBad || verdict.isRethrown) firstBad = step;
        if (exitOnFailure || verdict.isRethrown) break;
      }
    }

    if (firstBad) passUp(procedure, firstBad);
    if (procedure.outcome.verdict) procedure.attempt.halt();
    return results;
  }

  #checkedInput(): { steps: readonly Command[]; exitOnFailure?: boolean | undefined } {
    const { workspace, errors } = executionOf(this);
    const { steps, exitOnFailure } = workspace.context;
    if (!Array.isArray(steps))
      errors.add("steps", `must be an array of commands, got ${kindOf(steps)}`);
    else {
      for (const [at, step] of steps.entries()) {
        if (!(step instanceof Command))
          errors.add(["steps", at], `must be a command instance, got ${kindOf(step)}`);
        else if (executionOf(step).undo.work === "undone")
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
  if (step.activity.launched) return step.activity.when("ended");
  step.join(procedure, { role: "optional", grouped: true });
  step.workspace.share(step.caller !== undefined);
  await start(step);
  step.caller?.handOut();
}
