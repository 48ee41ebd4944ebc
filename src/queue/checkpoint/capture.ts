import { nameOf } from "../../command/definition.js";
import type { CommandType } from "../../command/types.js";
import { positionOf } from "../../compose/position.js";
import { stagesOf } from "../../compose/stage.js";
import { branchesAround, outermost } from "../../context/branch.js";
import { type SharedContext, stateOf, type Values } from "../../context/context.js";
import type { Held } from "../../context/writes.js";
import { type Execution, withDescendants } from "../../execution/execution.js";
import { save } from "../../execution/journal.js";
import { lineOf } from "../../execution/tree.js";
import { itemInSlot, type SavedCommand, type SavedContext } from "../stored/record.js";
import { savedFault } from "./faults.js";
import { savedFields } from "./fields.js";
import type { Ledger } from "./ledger.js";
import { isLive, isPlaced } from "./places.js";
import type { Screening } from "./screening.js";

/** Copies commands and contexts into one record. */
export class Capture {
  readonly commands: SavedCommand[] = [];
  readonly contexts: SavedContext[] = [];
  /** What had to be left out, and a takeover would miss. */
  readonly problems = new Set<string>();
  /** What a step that is about to commit has written, and cannot be stored. */
  readonly unwritten: string[] = [];
  readonly #fresh = new Set<SharedContext>();
  /** The command that the record is about: the first that it saves. */
  #subject: Execution | undefined;

  constructor(
    private readonly ledger: Ledger,
    private readonly screening: Screening,
    /** Whether another worker would find a class by its name. */
    private readonly isKnown: (type: CommandType) => boolean,
    /** In the middle of a step, the contexts that are saved already must stay as they were. */
    private readonly isMidStep: boolean,
  ) {}

  /** A sequence that is between two steps, or above one that is. */
  open(sequence: Execution, withFault: boolean): void {
    const { plan, attempt, place, workspace } = sequence;
    this.#focusOn(this.#subject ?? sequence);
    const { stage, admitted, answer, firstBad } = positionOf(sequence);
    // What was stored item by item counts towards maxJobBytes alone.
    const collect = admitted ? undefined : stagesOf(plan.type)?.[stage - 1]?.collect;
    if (collect && this.#subject === sequence) {
      this.screening.screen({ list: workspace.context[collect] }, Infinity);
    }
    const saved = this.#command(sequence, withFault);
    saved.context = this.#context(workspace.context);
    if (workspace.branch) saved.branch = this.#context(workspace.branch.context);

    if (stage) saved.stage = stage;
    if (admitted) saved.admitted = true;
    if (firstBad) saved.firstBad = firstBad;
    if (answer !== undefined) {
      const [why] = this.screening.screen({ inputs: answer }, Infinity);
      if (why) this.problems.add(`${plan.name}'s ${why}`);
      else saved.answer = answer;
    }
    if (attempt.firstChild) saved.after = place.children[attempt.firstChild - 1]?.place.index ?? 0;
    if (attempt.skipped) saved.skipped = attempt.skipped.map(({ type }) => nameOf(type));
  }

  /** A unit, or a child inside one, as a new start must find it. Its work so far is no part of that. */
  unit(
    execution: Execution,
    flags: Pick<SavedCommand, "begun" | "opened" | "inside" | "slots">,
  ): SavedCommand {
    const { workspace, place, plan } = execution;
    this.#focusOn(execution);
    const { work, undoOrder, result, output, left, collected, slots, ...state } = save(execution);
    if (flags.inside) state.found ??= this.screening.copy(workspace.context);
    const saved = Object.assign(this.#command(execution, false, state), flags, { unit: true });
    if (execution.hasRollback) saved.undoable = true;
    if (execution.transaction || plan.transactional) saved.databaseUndone = true;
    if (workspace.branch) {
      saved.context = saved.branch = this.#context(workspace.branch.context, !flags.opened);
    } else if (!place.parent) this.#context(outermost(workspace.context));
    return saved;
  }

  /** A step whose transaction is about to commit, as it is once that has. It is in no list of commands. */
  committed(execution: Execution, wrote: Values): SavedCommand {
    const { workspace, attempt, transaction } = execution;
    this.#focusOn(execution);
    for (const why of this.screening.screen(wrote)) this.unwritten.push(`the context's ${why}`);
    this.#changesAround(execution);
    const { databaseUndone, effects, ...state } = save(execution);
    if (attempt.output) state.output = attempt.output;
    const saved = this.#command(execution, false, state);
    this.commands.pop();
    if (effects || transaction?.hasEffects) saved.effects = true;
    if (workspace.branch)
      saved.context = saved.branch = this.#context(workspace.branch.context, true);
    return saved;
  }

  /** A command that has not ended, and has no state that another worker could go on from. */
  running(execution: Execution): void {
    if (!this.ledger.mentioned.has(execution)) this.#entry(execution).running = true;
  }

  /** A command that has ended, with its steps, and those of its other children that still matter. */
  ended(top: Execution): void {
    const needed = new Set<Execution | undefined>([top]);
    const all = withDescendants(top, ({ place }) => !place.detached);
    for (const each of all.toReversed()) {
      const { place, outcome, undo } = each;
      const isOwed = undo.work === "done" && each.hasRollback;
      const matters =
        isPlaced(each) ||
        isOwed ||
        outcome.verdict ||
        mayYetSucceed(each) ||
        this.ledger.mentioned.has(each);
      if (!needed.has(each) && !matters) continue;
      needed.add(place.parent);
      if (this.ledger.closed.has(each)) this.merged(each.workspace.context);
      else this.one(each);
      this.ledger.closed.add(each);
    }
  }

  /** One command as it is now. One that a deadline has left running is saved as ended. */
  one(execution: Execution, withContext = false): SavedCommand {
    const { context, branch } = execution.workspace;
    this.#focusOn(execution);
    const state: Partial<SavedCommand> = save(execution);
    if (isLeftRunning(execution)) this.ledger.late.add(execution);
    else this.ledger.late.delete(execution);
    const isLate = mayYetSucceed(execution);
    if (isLate) {
      const { workspace, undo } = execution;
      if (workspace.input) state.input = workspace.input;
      if (undo.found) state.found = { ...undo.found.toContext() };
    }
    const isUnmerged = execution.place.placement.grouped && !branch?.isMerged;
    const hasWrites = state.undoOrder || state.found || state.collected;
    if (withContext || hasWrites || isUnmerged || !execution.place.parent) {
      state.context = this.#context(context);
      if (branch) state.branch = this.#context(branch.context);
    }
    const saved = this.#command(execution, true, state);
    saved.ended = true;
    if (isLate) saved.late = true;
    if (execution.undo.work === "undoing") saved.owed = true;
    if (this.ledger.dropped.has(execution)) saved.running = true;
    if (!saved.undoOrder) this.screening.notice(heldBy(execution));
    if (
      saved.undoOrder &&
      !isPlaced(execution) &&
      !this.isKnown(execution.plan.type as CommandType)
    ) {
      saved.unlisted = true;
    }
    return saved;
  }

  /** Saves again each branch around `inner` that has been merged since it was saved. */
  merged(inner: SharedContext): void {
    for (const { context, isMerged } of branchesAround(inner)) {
      if (isMerged && this.ledger.contexts.get(context)?.merged === false) this.#context(context);
    }
  }

  /** Finds what a command may have changed in place, in contexts that the record does not hold. */
  #changesAround(execution: Execution): void {
    for (const { workspace } of lineOf(execution)) {
      this.screening.screen(this.screening.copy(workspace.context), Infinity);
      if (workspace.input) this.screening.whyNotInput(workspace.input.value);
    }
  }

  /** Searches the values that the running loops pass over, and tells whether any has changed. */
  sweep(root: Execution): boolean {
    const { screening } = this;
    const running = withDescendants(root, ({ activity }) => !activity.ended);
    screening.notice(screening.reach.passedOver(running));
    return screening.hasChanges;
  }

  /** The values that follow are those that `execution` could reach. */
  #focusOn(execution: Execution): void {
    const { screening } = this;
    const rounds = screening.reach.roundsAround(execution);
    const hasListed = rounds.some((round) => screening.reach.hasListed(round));
    screening.within(hasListed ? [] : rounds);
    if (hasListed && !this.#subject && screening.seesChanges) {
      for (const each of execution.place.run.executions) {
        screening.notice(heldBy(each));
        screening.notice(Object.values(screening.copy(each.workspace.context)));
      }
    }
    this.#subject ??= execution;
  }

  #entry(execution: Execution): SavedCommand {
    const { index, parent, slot, placement } = execution.place;
    const saved: SavedCommand = { name: execution.plan.name, index };
    if (parent) {
      saved.parent = parent.place.index;
      saved.slot = slot;
      if (placement.label !== undefined) saved.label = placement.label;
      if (placement.role !== "step") saved.role = placement.role;
      if (placement.grouped) saved.grouped = true;
      const { item } = placement;
      if (item !== undefined && item !== itemInSlot(slot)) saved.item = item;
    }
    this.ledger.mentioned.add(execution);
    this.commands.push(saved);
    return saved;
  }

  #command(execution: Execution, withFault: boolean, state = save(execution)): SavedCommand {
    const saved = Object.assign(this.#entry(execution), state);
    const isNeeded = Boolean(saved.undoOrder) || !saved.ended;
    const screen = (fields: Values): unknown => this.screening.screenHeld(fields);
    if (isNeeded) Object.assign(saved, savedFields(execution, screen));
    for (const part of ["input", "output", "result"] as const) {
      if (!(part in saved)) continue;
      const value = part === "result" ? saved.result : saved[part]?.value;
      if (!this.#keeps(saved.name, part, value, isNeeded)) delete saved[part];
    }
    // What cannot be stored here was in a context, and is named there or has left it.
    for (const values of [saved.found, saved.left]) if (values) this.screening.screenCopy(values);
    if (saved.collected) {
      saved.collected = saved.collected.map((each) => ({
        ...each,
        before: this.#held(each.before),
        list: this.#held(each.list),
      }));
    }

    const { verdict } = execution.outcome;
    if (withFault && verdict && verdict.source !== "pause") saved.fault = this.fault(execution);
    return saved;
  }

  fault(execution: Execution): NonNullable<SavedCommand["fault"]> {
    const fault = savedFault(execution, execution.outcome.verdict as never);
    if (fault.metadata) {
      fault.metadata = { ...fault.metadata };
      this.screening.screen(fault.metadata);
    }
    return fault;
  }

  /** An input or an output is parsed from a context, whose size has been checked. */
  #keeps(owner: string, part: string, value: unknown, isNeeded: boolean): boolean {
    const { screening, problems } = this;
    const limit = part === "output" && problems.size === 0 ? Infinity : undefined;
    const why =
      part === "input"
        ? screening.whyNotInput(value)
        : screening.screenHeld({ [part]: value }, limit)[0];
    if (why && isNeeded) problems.add(`${owner}'s ${why}`);
    return !why;
  }

  /** Saves a context and those that it is a branch of, and gives its id. A branch can be saved `asBegun`. */
  #context(context: SharedContext, asBegun = false): number {
    const { branch } = stateOf(context);
    const known = this.ledger.contexts.get(context)?.id;
    if (known !== undefined && (this.isMidStep || this.#fresh.has(context))) return known;
    this.#fresh.add(context);

    const id = this.ledger.note(context, known);
    const state = branch?.save();
    const saved: SavedContext = {
      id,
      values: this.#screened(asBegun ? { ...state?.base } : this.screening.copy(context)),
    };
    if (branch && state) {
      const { base, merged, published, renames, given, masked } = state;
      saved.outer = this.#context(branch.outer);
      saved.base = this.#screened(base as Values);
      if (merged) saved.merged = true;
      if (published?.length && !asBegun) saved.published = published;
      if (renames) saved.renames = renames;
      if (given?.length) saved.given = given;
      if (masked?.length) {
        saved.masked = masked
          .filter(([key]) => typeof key === "string")
          .map(([key, inside, outside]) => [key, this.#held(inside), this.#held(outside)]);
      }
    }
    this.contexts.push(saved);
    return id;
  }

  #held(held: Held): Held {
    const copy = { ...held };
    this.screening.screen(copy);
    return copy;
  }

  #screened(values: Values): Values {
    for (const why of this.screening.screenCopy(values)) this.problems.add(`the context's ${why}`);
    return values;
  }
}

/** Whether it has an undo, and a deadline has left it running. */
function isLeftRunning(execution: Execution): boolean {
  const { activity, hasRollback } = execution;
  return (
    hasRollback && (activity.lateBody !== undefined || (!activity.ended && !isLive(execution)))
  );
}

function mayYetSucceed(execution: Execution): boolean {
  return execution.undo.work === "none" && isLeftRunning(execution);
}

/** What its code has besides the context. */
function heldBy({ workspace, attempt, command }: Execution): unknown[] {
  return [workspace.input?.value, attempt.output?.value, attempt.result, ...Object.values(command)];
}
