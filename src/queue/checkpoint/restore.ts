import { instantiate } from "../../command/calling.js";
import { Command } from "../../command/command.js";
import { nameOf, planOf } from "../../command/definition.js";
import { doubleOf } from "../../command/doubles.js";
import type { CommandType } from "../../command/types.js";
import { positionOf } from "../../compose/position.js";
import { isLoopAt, stagesOf } from "../../compose/stage.js";
import { Branch, branchesAround } from "../../context/branch.js";
import { copyOf, type SharedContext, stateOf } from "../../context/context.js";
import type { Execution } from "../../execution/execution.js";
import { restore } from "../../execution/journal.js";
import {
  isStepSlot,
  itemInSlot,
  ROOT_CONTEXT,
  type SavedCommand,
  type SavedContext,
} from "../stored/record.js";
import { type Catalogue, typeInSlot, unlisted } from "./catalogue.js";
import type { Checkpoint } from "./checkpoint.js";
import { restoredVerdict } from "./faults.js";
import { noteFields, restoreFields } from "./fields.js";
import type { JobJournal } from "./journal.js";

/**
 * Rebuilds a run from its checkpoint, with no `execute()` and no hook run. Finished commands come
 * back ended, ready to be rolled back; running sequences come back pending, ready to go on.
 */
export class Restoration {
  readonly #contexts = new Map<number, SharedContext>();
  readonly #byIndex = new Map<number, Execution>();

  constructor(
    private readonly checkpoint: Checkpoint,
    private readonly catalogue: Catalogue,
    private readonly journal: JobJournal,
    /** After a crash a timeout starts anew, so that the step which was cut off runs again. */
    private readonly interrupted: boolean,
  ) {}

  /** Gives the commands whose undos are owed. `root` is new, and on the root's context. */
  rebuild(root: Execution): Execution[] {
    const { commands, keys, lists, used, started, contexts } = this.checkpoint;
    const { run } = root.place;
    run.reach(started, 0);
    for (const [path, generation] of keys) run.keys.reach(path, generation);
    for (const [path, prints] of lists) run.keys.keepList(path, [...prints]);
    this.#contexts.set(ROOT_CONTEXT, root.workspace.context);
    for (const { id } of contexts.values())
      this.journal.recorder.ledger.note(this.#context(id), id);

    // A parent's index is below its children's.
    const all = [...commands.values()].sort((first, second) => first.index - second.index);
    const made = all.map((saved): [Execution, SavedCommand] => [this.#make(root, saved), saved]);
    for (const [execution, saved] of made) this.#fill(execution, saved);
    for (const [path, generation] of used) run.keys.use(path, generation);
    run.keys.takeChanges();
    // A later try may have finished under the key of one that a timeout had left running.
    for (const [execution, { late }] of made) {
      if (late && execution.undo.work === "done") run.keys.finished(execution);
    }
    for (const [execution, saved] of made) {
      if (!saved.ended && !saved.running && !saved.unit) this.#resume(execution, saved);
      this.journal.restored(execution, !saved.running);
    }
    return made.flatMap(([execution, { owed }]) => (owed ? [execution] : []));
  }

  #make(root: Execution, saved: SavedCommand): Execution {
    const { index, slot = "", label, role = "step", grouped, undoOrder, name } = saved;
    const parent = this.#byIndex.get(saved.parent ?? 0);
    let execution = root;
    if (parent) {
      const type =
        typeInSlot(parent.plan.type as CommandType, slot) ??
        (undoOrder && !saved.unlisted ? this.catalogue.reachable(name) : undefined) ??
        standIn(saved);
      // A child called by hand was saved under the name of the class that ran.
      const double = isStepSlot(slot) ? doubleOf(parent, type) : undefined;
      const standsFor = double && planOf(type);
      execution = instantiate(double ?? type, this.#contextOf(saved, parent));
      const isItem = grouped && isLoopAt(parent, Number.parseInt(slot, 10) - 1);
      const item = isItem ? (saved.item ?? itemInSlot(slot)) : undefined;
      execution.join(parent, { role, slot, label, grouped, item, standsFor }, index);
    }
    execution.workspace.moveTo(this.#contextOf(saved, parent ?? root));
    this.#byIndex.set(index, execution);
    return execution;
  }

  #fill(execution: Execution, saved: SavedCommand): void {
    const { parent, children } = execution.place;
    // A root that was running starts again whole. Any other command that was gets a new try.
    if (saved.running && !parent && !saved.owed) return;

    const { context } = execution.workspace;
    const branch = saved.branch ? stateOf(this.#context(saved.branch)).branch : undefined;
    // Its policies will ask again for the branches between the context it started on and its own.
    const entry = branch?.context ?? parent?.workspace.context;
    const around = branchesAround(context);
    const own = entry ? around.length - branchesAround(entry).length : around.length;
    const first = children.findIndex(({ place }) => place.index > (saved.after ?? 0));

    const isOpened = !saved.unit || saved.opened === true;
    restore(execution, saved.running ? { ...saved, ended: true } : saved, {
      context,
      branch,
      branches: around.slice(0, own).reverse(),
      verdict: saved.fault && restoredVerdict(execution, saved.fault, this.#byIndex),
      firstChild: first < 0 || saved.unit ? children.length : first,
      isOpened,
      keepsTime: !this.interrupted,
    });
    noteFields(execution);
    if (isOpened) restoreFields(execution, saved);
  }

  #resume(sequence: Execution, saved: SavedCommand): void {
    const { plan, place, attempt } = sequence;
    const steps = (stagesOf(plan.type) ?? []).flatMap(({ types }) => types);
    for (const name of saved.skipped ?? []) {
      const type = steps.find((step) => nameOf(step) === name);
      if (type) sequence.holdBack(type);
    }

    const started = new Map<string, Execution | undefined>();
    for (const child of place.children.slice(attempt.firstChild)) {
      const { slot, index, placement } = child.place;
      const startsAgain = this.checkpoint.commands.get(index)?.running;
      if (!isStepSlot(slot)) continue;
      started.set(slot, startsAgain ? undefined : child);
      if (placement.label) attempt.claim(placement.label, slot);
    }
    positionOf(sequence).restore(saved, started);
  }

  #contextOf({ context }: SavedCommand, parent: Execution): SharedContext {
    return context === undefined ? parent.workspace.context : this.#context(context);
  }

  #context(id: number): SharedContext {
    const known = this.#contexts.get(id);
    if (known) return known;
    const saved = this.checkpoint.contexts.get(id) as SavedContext;
    const context = copyOf(saved.values);
    this.#contexts.set(id, context);
    if (saved.outer !== undefined) Branch.restore(this.#context(saved.outer), context, saved);
    return context;
  }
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
