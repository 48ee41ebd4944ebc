import { instantiate } from "../command/calling.js";
import { Command } from "../command/command.js";
import { nameOf } from "../command/definition.js";
import { stagesOf, typesOf } from "../compose/stage.js";
import { Branch } from "../context/branch.js";
import { copyOf, type SharedContext, tiesOf } from "../context/context.js";
import type { Execution } from "../execution/execution.js";
import type { CommandType } from "../execution/scope.js";
import { adopt } from "../execution/start.js";
import { type Catalogue, isStepSlot, typeInSlot, unlisted } from "./catalogue.js";
import { restoredVerdict } from "./faults.js";
import type { SavedCommand, SavedContext } from "./format.js";

/**
 * Rebuilds a run from a checkpoint, with no `execute()` and no hook run. Finished commands come
 * back ended, ready to be rolled back; running sequences come back pending, ready to go on.
 */
export class Restoration {
  readonly #contexts = new Map<SavedContext, SharedContext>();
  readonly #byIndex = new Map<number, Execution>();

  constructor(private readonly catalogue: Catalogue) {}

  /** `prepare` gives the root its call options, which its descendants then inherit. */
  root(type: CommandType, saved: SavedCommand, prepare: (root: Execution) => void): Execution {
    const root = this.#make(type, saved, copyOf({}));
    prepare(root);
    this.#fill(root, saved);
    root.run.started = saved.started ?? 1;
    return root;
  }

  #make(type: CommandType, saved: SavedCommand, inherited: SharedContext): Execution {
    const own = saved.context ?? saved.branch;
    const context = own ? this.#context(own) : inherited;
    const execution = instantiate(type, context);
    execution.context = context;
    if (saved.branch) execution.branch = tiesOf(this.#context(saved.branch)).branch;
    return execution;
  }

  #fill(execution: Execution, saved: SavedCommand): void {
    const { run } = execution;
    execution.index = saved.index;
    execution.input = saved.input;
    execution.output = saved.output;
    execution.result = saved.result;
    execution.work = saved.work ?? "none";
    execution.finishedAt = saved.undoOrder ?? 0;
    run.finished = Math.max(run.finished, execution.finishedAt);
    if (saved.failedAttempts) execution.more.failedAttempts.push(...saved.failedAttempts);
    this.#byIndex.set(saved.index, execution);

    for (const each of saved.children ?? []) {
      const type =
        typeInSlot(execution.plan.type, each.slot) ??
        (each.undoOrder && !each.unlisted ? this.catalogue.reachable(each.name) : undefined) ??
        standIn(each);
      const child = this.#make(type, each, execution.context);
      adopt(execution, child, each.role ?? "step", each.slot);
      this.#fill(child, each);
    }
    if (saved.fault) execution.verdict = restoredVerdict(execution, saved.fault, this.#byIndex);

    if (saved.ended) markEnded(execution, saved);
    else resume(execution, saved);
  }

  #context(saved: SavedContext): SharedContext {
    const known = this.#contexts.get(saved);
    if (known) return known;
    const context = copyOf(saved.values);
    this.#contexts.set(saved, context);
    if (saved.outer) {
      new Branch(this.#context(saved.outer), context, copyOf(saved.base ?? {})).merged =
        saved.merged ?? false;
    }
    return context;
  }
}

function markEnded(execution: Execution, saved: SavedCommand): void {
  execution.launched = execution.ended = true;
  execution.state = saved.fault ? "interrupted" : "complete";
}

function resume(sequence: Execution, saved: SavedCommand): void {
  const { children = [], plan, parent } = sequence;
  sequence.stage = saved.stage ?? 0;
  sequence.admitted = saved.admitted ?? false;
  if (saved.spoiler) sequence.more.spoiler = saved.spoiler;
  const steps = (stagesOf(plan.type) ?? []).flatMap(typesOf);
  for (const name of saved.skipped ?? []) {
    const type = steps.find((step) => nameOf(step) === name);
    if (type) sequence.holdBack(type);
  }

  // Its policies will ask again for the branches between the context it started on and its own.
  const branches: Branch[] = [];
  const entry = sequence.branch?.context ?? parent?.context;
  for (let context = sequence.context; context !== entry; ) {
    const { branch } = tiesOf(context);
    if (!branch) break;
    branches.unshift(branch);
    context = branch.outer;
  }

  const started = new Map<string, Execution | undefined>(
    saved.running?.map((slot) => [slot, undefined]),
  );
  for (const child of children) started.set(child.slot, child);
  const firstStep = children.findIndex((child) => isStepSlot(child.slot));
  sequence.resumption = {
    started,
    branches,
    firstStep: firstStep < 0 ? children.length : firstStep,
  };
}

/** For a child that a step called by hand, whose class is not needed or cannot be found. */
function standIn({ name, undoOrder }: SavedCommand): CommandType {
  class Unknown extends Command {
    static commandName = name;
    execute(): void {}
  }
  class Unreachable extends Unknown {
    static override commandName = name;
    protected override rollback(): never {
      throw unlisted(name);
    }
  }
  return undoOrder ? Unreachable : Unknown;
}
