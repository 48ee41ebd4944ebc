import { AssertionError } from "node:assert";
import { call, instantiate } from "../command/calling.js";
import { checkFunction } from "../command/check-options.js";
import type { Command } from "../command/command.js";
import { nameOf } from "../command/definition.js";
import type { NeedsOf } from "../command/shapes.js";
import { checkCommandType } from "../command/steps.js";
import type { CommandType, Middleware } from "../command/types.js";
import { kindOf } from "../context/context.js";
import type { Services } from "../context/services.js";
import { type Execution, executionOf, withDescendants } from "../execution/execution.js";
import { type Journal, refuse } from "../execution/journal.js";
import { reasonFor } from "../outcome/exception.js";
import { printable } from "../text/printable.js";
import { copyOfState, differences } from "./state.js";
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
 * was, it rejects with an `AssertionError` that has the `step`, `expected` and `actual`.
 */
export async function checkRollback<Instance extends Command>(
  type: CommandType<Instance>,
  prepare: Prepare<NoInfer<NeedsOf<Instance>>>,
): Promise<number> {
  checkCommandType("checkRollback", type);
  checkFunction("checkRollback", prepare);
  return unrecorded(async () => {
    const paths = [...(await learnSteps(type, await worldFrom(prepare))), AFTER_THE_LAST];
    for (const path of paths) await runTrial(type, await worldFrom(prepare), path);
    return paths.length;
  });
}

/** The root's own path, which no step has. */
const AFTER_THE_LAST = "";
const REASON = "failed by checkRollback";

async function worldFrom(prepare: Prepare<unknown>): Promise<RollbackWorld<unknown>> {
  const world = await prepare();
  if (typeof world?.state === "function") return world;
  const got =
    typeof world === "object" && world ? `a state that is ${kindOf(world.state)}` : kindOf(world);
  throw new TypeError(`checkRollback: prepare must give a context and a state(), got ${got}`);
}

/** The path of each step, which is the same on every try and in every run. */
async function learnSteps(type: CommandType, world: RollbackWorld<unknown>): Promise<Set<string>> {
  const root = await new Trial(undefined).run(type, world);
  const { verdict } = root.outcome;
  if (verdict) {
    const message = `${nameOf(type)} must succeed where no step is failed, but ended ${verdict.status}: ${verdict.reason}`;
    throw new Error(printable(`checkRollback: ${message}`), { cause: verdict.cause });
  }
  // What a rollback or closing hook starts is no step: nothing is undone for its fault.
  const steps = withDescendants(root, ({ place }) => !place.detached).slice(1);
  return new Set(steps.map(({ place }) => place.path));
}

async function runTrial(
  type: CommandType,
  world: RollbackWorld<unknown>,
  path: string,
): Promise<void> {
  const expected = copyOfState(await world.state());
  const trial = new Trial(path);
  const root = await trial.run(type, world);
  const actual = copyOfState(await world.state());

  const undos = (root.outcome.suppressed ?? []).filter(({ phase }) => phase === "rollback");
  const problems = [
    ...undos.map(
      ({ command, error }) =>
        `the rollback() of ${labelOf(executionOf(command))} failed: ${reasonFor(error)}`,
    ),
    ...differences(expected, actual),
  ];
  if (problems.length === 0) return;

  const step = trial.failed && labelOf(trial.failed);
  const where = [step && `at ${step}`, trial.reachedEnd && "after its last step"].filter(Boolean);
  const heading =
    where.length > 0
      ? `${nameOf(type)} was failed ${where.join(" and then ")}`
      : `${nameOf(type)} ended ${root.outcome.status} by itself (${root.outcome.verdict?.reason})`;
  const message = [`${heading}, and was not undone:`, ...problems].map(printable).join("\n  ");
  throw Object.assign(new AssertionError({ message, expected, actual }), {
    step,
    ...(undos[0] && { cause: undos[0].error }),
  });
}

/** `Pack > ReserveLine #2`: the names down from the root, numbered where siblings share one. */
function labelOf(step: Execution): string {
  const names: string[] = [];
  for (let each = step; each.place.parent; each = each.place.parent) {
    const { name } = each.plan;
    const namesakes = each.place.parent.place.children.filter(({ plan }) => plan.name === name);
    const nth = [...new Set(namesakes.map(({ place }) => place.slot))].indexOf(each.place.slot) + 1;
    names.unshift(nth > 1 ? `${name} #${nth}` : name);
  }
  return names.join(" > ") || step.plan.name;
}

/**
 * One run, in which the step at `path` fails on every try, with a fault that no retry takes up. As
 * the run's journal it hears when the root's body has succeeded, and of work that is undone late.
 */
class Trial implements Journal {
  readonly lost = false;
  failed: Execution | undefined;
  reachedEnd = false;
  readonly #late: Promise<unknown>[] = [];

  constructor(private readonly path: string | undefined) {}

  async run(type: CommandType, { context, services }: RollbackWorld<unknown>): Promise<Execution> {
    const root = instantiate(type, context);
    root.place.run.reportTo(this);
    // It rejects only under `rethrow`, and then the outcome says the same.
    await Promise.allSettled([call(root, { services, use: [this.#failStep] })]);
    while (this.#late.length > 0) await Promise.all(this.#late.splice(0));
    return root;
  }

  readonly #failStep: Middleware = (command, next) => {
    const step = executionOf(command);
    if (!step.place.parent || step.place.path !== this.path) return next();
    this.failed = step;
    refuse(step, REASON);
    return undefined;
  };

  /** A flow may get over a step's fault. Failing it here, inside its own transaction, undoes it all. */
  succeeded(root: Execution): void {
    if (this.path !== undefined) this.reachedEnd = refuse(root, REASON);
  }

  linger(undone: Promise<unknown>): void {
    this.#late.push(undone);
  }

  // Nothing is kept.
  mayPark = (): boolean => false;
  starting(): void {}
  ended(): void {}
  checkpoint(): undefined {}
  undoing(): undefined {}
  undone(): undefined {}
  park(): undefined {}
}
