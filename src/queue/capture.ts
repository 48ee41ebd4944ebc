import { nameOf } from "../command/definition.js";
import { type SharedContext, tiesOf } from "../context/context.js";
import type { Execution } from "../execution/execution.js";
import { executionOf } from "../execution/face.js";
import { hasRollback } from "../execution/hooks.js";
import type { CommandType } from "../execution/scope.js";
import { describe } from "../outcome/exception.js";
import { isStepSlot } from "./catalogue.js";
import { savedFault } from "./faults.js";
import type { SavedCommand, SavedContext, SavedSuppression } from "./format.js";

/** Copies a run's state into the shape in which it is stored. */
export class Capture {
  /** Each running sequence as it was between two steps: a step in flight leaves it half changed. */
  readonly #sequences = new Map<Execution, SavedCommand>();
  readonly #contexts = new Map<SharedContext, SavedContext>();
  #fresh = new Set<SharedContext>();
  #resting: Set<Execution> | undefined;

  /** `isKnown` tells whether another worker would find a class by its name. */
  constructor(private readonly isKnown: (type: CommandType) => boolean) {}

  /** `resting` is a sequence between two steps. Without it, nothing in the run has started yet. */
  take(root: Execution, resting?: Execution): SavedCommand {
    this.#fresh = new Set();
    this.#resting = resting && new Set();
    for (let each = resting; each; each = each.parent) this.#resting?.add(each);
    const saved = this.#open(root);
    saved.started = root.run.started;
    return saved;
  }

  #open(sequence: Execution): SavedCommand {
    const saved = this.#common(sequence);
    const { branch, input, stage, admitted, extras, resumption } = sequence;
    saved.context = this.#context(sequence.context);
    if (branch) saved.branch = this.#context(branch.context);
    if (input) saved.input = input;
    if (stage) saved.stage = stage;
    if (admitted) saved.admitted = true;
    if (extras?.spoiler) saved.spoiler = extras.spoiler;
    if (extras?.skipped.length) saved.skipped = extras.skipped.map(({ type }) => nameOf(type));

    const running = new Set(resumption?.started.keys());
    const children: SavedCommand[] = [];
    for (const [at, child] of (sequence.children ?? []).entries()) {
      if (at < (extras?.droppedChildren ?? 0) && isStepSlot(child.slot)) continue;
      const progress = child.ended ? this.#ended(child) : this.#progressOf(child);
      if (progress) children.push(progress);
      if (progress) running.delete(child.slot);
      else if (!child.ended) running.add(child.slot);
    }
    if (children.length > 0) saved.children = children;
    if (running.size > 0) saved.running = [...running];
    this.#sequences.set(sequence, saved);
    return saved;
  }

  #progressOf(child: Execution): SavedCommand | undefined {
    if (this.#resting?.has(child) ?? true) return this.#open(child);
    // Nothing will resume what a deadline has left running, but its finished steps must be undone.
    return child.parent?.abandoned ? this.#ended(child) : this.#sequences.get(child);
  }

  /** Of the children that a step called by hand, only those that still matter are kept. */
  #ended(execution: Execution): SavedCommand | undefined {
    if (execution.detached) return undefined;
    const saved = this.#common(execution);
    const { branch, input, output, result } = execution;
    const children = execution.children?.flatMap((child) => this.#ended(child) ?? []) ?? [];
    if (children.length > 0) saved.children = children;
    else if (!isStepSlot(execution.slot) && !saved.undoOrder && !saved.fault) return undefined;

    saved.ended = true;
    if (result !== undefined) saved.result = result;
    if (branch?.held && !branch.merged) saved.branch = this.#context(branch.context);
    if (saved.undoOrder) {
      const { context, parent } = execution;
      if (branch || parent?.ended || context !== parent?.context)
        saved.context = this.#context(context);
      if (!isPlaced(execution) && !this.isKnown(execution.plan.type)) saved.unlisted = true;
      if (input) saved.input = input;
      if (output) saved.output = output;
    }
    return saved;
  }

  #common(execution: Execution): SavedCommand {
    const { plan, slot, index, role, work, verdict, extras } = execution;
    const saved: SavedCommand = { name: plan.name, slot, index };
    if (role !== "step") saved.role = role;
    if (work !== "none") saved.work = work === "undoing" ? "done" : work;
    if (saved.work === "done" && hasRollback(execution.command))
      saved.undoOrder = execution.finishedAt;
    if (verdict) saved.fault = savedFault(execution, verdict);
    if (extras?.failedAttempts.length) saved.failedAttempts = [...extras.failedAttempts];
    return saved;
  }

  #context(context: SharedContext): SavedContext {
    const saved = this.#contexts.get(context) ?? { values: {} };
    if (this.#fresh.has(context)) return saved;
    this.#fresh.add(context);
    this.#contexts.set(context, saved);

    saved.values = { ...context };
    const { branch } = tiesOf(context);
    if (branch) {
      saved.outer = this.#context(branch.outer);
      saved.base = { ...branch.base };
      saved.merged = branch.merged;
    }
    return saved;
  }
}

/** Whether its class follows from its place among the steps. If not, it is found by its name. */
function isPlaced({ slot, parent }: Execution): boolean {
  return !parent || (isStepSlot(slot) && isPlaced(parent));
}

export function suppressedIn(root: Execution): SavedSuppression[] {
  return (root.extras?.suppressed ?? []).map(({ command, phase, error }) => ({
    command: executionOf(command).plan.name,
    phase,
    error: describe(error),
  }));
}
