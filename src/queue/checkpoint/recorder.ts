import { Command } from "../../command/command.js";
import type { CommandType } from "../../command/types.js";
import { positionOf } from "../../compose/position.js";
import { outermost } from "../../context/branch.js";
import type { SharedContext, Values } from "../../context/context.js";
import type { Slots } from "../../execution/attempt.js";
import { type Execution, executionOf, withDescendants } from "../../execution/execution.js";
import { hasOpeningHooks } from "../../execution/hooks.js";
import type { Work } from "../../execution/journal.js";
import { lineOf } from "../../execution/tree.js";
import { describe } from "../../outcome/exception.js";
import {
  isStepSlot,
  ROOT_CONTEXT,
  type SavedCommand,
  type SavedCommit,
  type SavedSuppression,
  type Update,
} from "../stored/record.js";
import { Capture } from "./capture.js";
import { changedFields, mayHidePrivateState } from "./fields.js";
import { Ledger } from "./ledger.js";
import { isCheckpointed, isFinishedStep, isUnit } from "./places.js";
import { Reach } from "./reach.js";
import type { Records } from "./records.js";
import { Screening } from "./screening.js";
import { prune } from "./storable.js";

/** What has happened under one sequence since its last record. */
interface Backlog {
  /** How many of its children have been looked at. */
  seen: number;
  ended: Execution[];
  /** The branches that its groups and policies may have merged by the time that it has moved on. */
  unmerged: Set<SharedContext>;
  /** Its position as it was saved, in a form to compare. */
  position: string;
}

/** Works out what each record of a run must hold: only what has changed since the last. */
export class Recorder {
  readonly ledger = new Ledger();
  readonly reach = new Reach();
  readonly #backlogs = new Map<Execution, Backlog>();
  /** The state in which each was saved whose work a later try may take over. */
  readonly #standing = new Map<Execution, Work>();
  /** The units, and children inside them, whose last record says that they have begun. */
  readonly #begun = new WeakSet<Execution>();
  /** The units that were saved past their opening hooks, with the slots that those had given out. */
  readonly #opened = new WeakMap<Execution, Slots>();
  /** By path, so that a step counts once however often it is tried. */
  readonly #finishedSteps = new Set<string>();
  #suppressed = 0;

  constructor(
    private readonly root: Execution,
    private readonly records: Records,
  ) {
    root.lookThrough(this.reach.lens);
    this.ledger.note(outermost(root.workspace.context), ROOT_CONTEXT);
  }

  get finishedSteps(): number {
    return this.#finishedSteps.size;
  }

  /** Whether late work has come to something that no record says yet. */
  get isBehind(): boolean {
    const hasMoved = ([{ undo }, work]: [Execution, Work]): boolean => undo.work !== work;
    return this.ledger.late.size > 0 || [...this.#standing].some(hasMoved);
  }

  /** Takes a command as the records have it already. */
  restored(execution: Execution, isWhole: boolean): void {
    const { activity, undo, place } = execution;
    this.ledger.mentioned.add(execution);
    if (activity.ended) this.ledger.closed.add(execution);
    if (activity.ended && !isWhole) this.ledger.dropped.add(execution);
    const isLeftBehind = activity.ended && undo.work === "done" && !(isWhole && isUnit(execution));
    if (undo.work === "stuck" || isLeftBehind) this.#standing.set(execution, undo.work);
    if (execution.resumed?.isOpened) this.#opened.set(execution, execution.resumed.slots ?? []);
    if (isWhole && isFinishedStep(execution)) this.#finishedSteps.add(place.path);
    if (!activity.ended && execution.plan.steps) {
      const position = isWhole ? positionText(execution) : "";
      const members = place.children.filter((child) => child.place.placement.grouped);
      const unmerged = new Set([execution, ...members].map(({ workspace }) => workspace.context));
      Object.assign(this.#backlogOf(execution), {
        seen: place.children.length,
        position,
        unmerged,
      });
    }
  }

  ended(child: Execution): void {
    const parent = child.place.parent as Execution;
    if (parent.plan.steps && isStepSlot(parent.place.path))
      this.#backlogOf(parent).ended.push(child);
    if (isFinishedStep(child)) this.#finishedSteps.add(child.place.path);
  }

  /** A sequence between two steps, and those above it. Tells whether that is progress. */
  checkpoint(sequence: Execution): { capture: Capture; advanced: boolean } {
    const { position, ended } = this.#backlogOf(sequence);
    const hasMoved = position !== positionText(sequence);
    const advanced = hasMoved || ended.some(({ place }) => isStepSlot(place.slot));
    const capture = this.#capture(false);
    for (const each of lineOf(sequence)) {
      // A fault above is saved once the steps in flight have ended, unless they cannot be saved.
      capture.open(each, each === sequence || each.outcome.verdict?.source === "defect");
      this.#catchUp(capture, each);
    }
    return { capture, advanced };
  }

  /** One command whose work is being undone. A record in mid-step must hold its way to the root. */
  undo(execution: Execution, isMidStep: boolean): Capture {
    const capture = this.#capture(isMidStep);
    for (const above of lineOf(execution).slice(1)) capture.running(above);
    if (execution.undo.work === "stuck") this.#standing.set(execution, "stuck");
    if (isCheckpointed(execution)) {
      capture.open(execution, true);
      return capture;
    }
    // Its rollback may have written to its context.
    const saved = capture.one(execution, true);
    if (execution.undo.work === "done") saved.owed = true;
    if (!execution.activity.ended && !execution.place.parent && saved.fault?.source === "defect") {
      // No other try will follow, so a takeover goes on with this rollback.
      delete saved.ended;
      saved.unit = true;
    } else if (!execution.activity.ended) {
      // Its own undo, before it has ended: a takeover must not take it for finished.
      delete saved.fault;
      saved.running = true;
    }
    return capture;
  }

  isBegun(execution: Execution): boolean {
    return this.#begun.has(execution);
  }

  /** A unit, or a child inside one, whose code is about to run. */
  begun(execution: Execution): Capture {
    const capture = this.#capture(true, false);
    this.#begin(capture, execution);
    return capture;
  }

  /** The same, about to commit. With `about`, the record has what it did too. */
  committing(
    execution: Execution,
    about: Omit<SavedCommit, "finished"> | undefined,
    hasKey = isKeyed(execution),
  ): { capture: Capture; commit: SavedCommit | undefined } {
    const capture = this.#capture(true, about !== undefined);
    const saved = Object.assign(this.#begin(capture, execution), {
      cutOff: hasKey ? "committing" : "committingWithNoKey",
      unsure: true,
    });
    delete saved.databaseUndone;
    if (!about) return { capture, commit: undefined };

    const finished = capture.committed(execution, about.wrote);
    // The code that called it will want its result.
    const hasLostResult = execution.attempt.result !== undefined && !("result" in finished);
    if (hasLostResult && !isUnit(execution)) capture.unwritten.push("its result");
    return { capture, commit: { ...about, finished } };
  }

  /** A child inside a unit, whose last try is over. */
  finished(child: Execution): Capture {
    const capture = this.#capture(true, false);
    capture.one(child, true);
    return capture;
  }

  /** A step whose transaction has committed, and so has the work of the children in it. */
  committed(execution: Execution, isOwnUnit: boolean): Capture {
    const capture = isOwnUnit ? this.nothing() : this.finished(execution);
    for (const child of withDescendants(execution).slice(1)) {
      if (child.undo.work === "done" && this.#begun.has(child)) capture.one(child, true);
    }
    return capture;
  }

  nothing(): Capture {
    return this.#capture(true, false);
  }

  /** A command that waits for its time. A unit goes on past its opening hooks, if it can be saved whole. */
  parked(execution: Execution): Capture {
    const { parent, children } = execution.place;
    if (!isUnit(execution)) return this.checkpoint(execution).capture;
    const opened = this.#canReopen(execution);
    const capture = opened && parent ? this.checkpoint(parent).capture : this.#capture(!opened);
    this.#begun.delete(execution);
    if (opened && !this.#opened.has(execution))
      this.#opened.set(execution, execution.attempt.slots ?? []);
    capture.unit(execution, this.#openingOf(execution));
    for (const child of children) if (!child.place.detached) capture.ended(child);
    return capture;
  }

  /** What a loop has changed through a variable outside the run, which no getter tells of; if anything. */
  sweep(): Capture | undefined {
    if (!this.reach.isWatching) return undefined;
    const capture = this.#capture(true);
    return capture.sweep(this.root) ? capture : undefined;
  }

  /** The run as it has ended. */
  ending(): Capture {
    const capture = this.#capture(false);
    capture.ended(this.root);
    return capture;
  }

  /** The record of a capture, with what else has happened in the run. */
  updateOf(capture: Capture): Update {
    for (const [each, work] of this.#standing) {
      if (each.undo.work === work) continue;
      this.#standing.delete(each);
      if (each.undo.work === "shared" || each.undo.work === "undone") capture.one(each);
    }
    for (const each of this.ledger.late) {
      if (each.activity.isActive) continue;
      capture.one(each);
      if (each.undo.work === "done") this.#standing.set(each, "done");
    }
    const update: Update = { commands: capture.commands, started: this.root.place.run.started };
    if (capture.contexts.length > 0) update.contexts = capture.contexts;
    Object.assign(update, this.root.place.run.keys.takeChanges());
    const suppressed = suppressedIn(this.root, this.#suppressed);
    if (suppressed.length > 0) update.suppressed = suppressed;
    this.#suppressed += suppressed.length;
    return update;
  }

  /** A record in mid-step must hold its way to the root. */
  #begin(capture: Capture, execution: Execution): SavedCommand {
    for (const above of lineOf(execution).slice(1)) {
      if (!isUnit(above)) capture.running(above);
      else if (!this.#begun.has(above)) this.#begin(capture, above);
    }
    this.#begun.add(execution);
    const flags = isUnit(execution) ? this.#openingOf(execution) : ({ inside: true } as const);
    return capture.unit(execution, { begun: true, ...flags });
  }

  #openingOf(unit: Execution): Pick<SavedCommand, "opened" | "slots"> {
    const slots = this.#opened.get(unit);
    return slots ? { opened: true, ...(slots.length > 0 && { slots }) } : {};
  }

  /** Whether records can hold all that its opening hooks have done. If not, they run again. */
  #canReopen(unit: Execution): boolean {
    const { command, workspace, attempt } = unit;
    if (this.#opened.has(unit)) return true;
    const isWhole = (values: Values): boolean => prune({ ...values }, Infinity).length === 0;
    if (!isWhole({ input: workspace.input?.value })) return false;
    if (!hasOpeningHooks(command)) return true;
    return (
      !attempt.effects && isWhole(changedFields(unit) ?? {}) && !mayHidePrivateState(unit, Command)
    );
  }

  #catchUp(capture: Capture, sequence: Execution): void {
    const backlog = this.#backlogOf(sequence);
    const position = positionText(sequence);
    if (position !== backlog.position) {
      for (const context of backlog.unmerged) capture.merged(context);
      backlog.unmerged.clear();
    }
    backlog.unmerged.add(sequence.workspace.context);
    backlog.position = position;

    for (const child of backlog.ended.splice(0)) {
      if (isStepSlot(child.place.slot) || matters(child)) capture.ended(child);
      if (child.place.placement.grouped) backlog.unmerged.add(child.workspace.context);
    }
    const { children } = sequence.place;
    for (; backlog.seen < children.length; backlog.seen++) {
      const child = children[backlog.seen] as Execution;
      const isInFlight = !child.activity.ended || child.isSuspended;
      if (isInFlight && child.place.placement.grouped) capture.running(child);
    }
  }

  #capture(isMidStep: boolean, seesChanges = true): Capture {
    const { host } = this.records;
    const isKnown = (type: CommandType): boolean =>
      host.catalogue.finds(type, (error) => host.report(error));
    const screening = new Screening(
      this.records.writer,
      host.maxPayloadBytes,
      seesChanges,
      this.reach,
    );
    return new Capture(this.ledger, screening, isKnown, isMidStep);
  }

  #backlogOf(sequence: Execution): Backlog {
    const backlog = this.#backlogs.get(sequence) ?? {
      seen: 0,
      ended: [],
      unmerged: new Set(),
      position: "",
    };
    this.#backlogs.set(sequence, backlog);
    return backlog;
  }
}

/** A child that a sequence's hook or middleware has called is kept only if it may be needed. */
function matters(child: Execution): boolean {
  return (
    child.hasRollback || child.place.children.length > 0 || child.outcome.verdict !== undefined
  );
}

function positionText(sequence: Execution): string {
  const { stage, admitted } = positionOf(sequence);
  const { verdict } = sequence.outcome;
  const status = verdict?.source === "pause" ? undefined : verdict?.status;
  return [stage, admitted, sequence.attempt.number, status].join();
}

/** The run's suppressed errors, from the one at `first` on. */
export function suppressedIn(root: Execution, first = 0): SavedSuppression[] {
  return (root.outcome.suppressed ?? []).slice(first).map(({ command, phase, error }) => ({
    command: executionOf(command).plan.name,
    phase,
    error: describe(error),
  }));
}

/** Whether it has read its key, or each step under it has, and so has said that it is safe to repeat. */
function isKeyed({ undo, place, attempt, plan }: Execution): boolean {
  const steps = place.children.slice(attempt.firstChild);
  return undo.readKey || plan.isInline || (!!plan.steps && steps.every(isKeyed));
}
