import { type SharedContext, stateOf } from "../context/context.js";
import { type Errors, sealErrors } from "../contract/errors.js";
import type { Verdict } from "../outcome/verdict.js";
import { Cancellation } from "../policies/cancellation.js";
import { Enlistment, type Transaction } from "../policies/open-transaction.js";
import { Activity } from "./activity.js";
import { Attempt, type Slots } from "./attempt.js";
import { type Hooks, methodsOf, unwritten } from "./hooks.js";
import { Outcome } from "./outcome.js";
import { Place, type Placement } from "./place.js";
import type { Plan } from "./plan.js";
import type { Scope } from "./scope.js";
import { Undo } from "./undo.js";
import { type Lens, Workspace } from "./workspace.js";

export { executionOf } from "./hooks.js";
export { withDescendants } from "./tree.js";

/**
 * One command's state, out of its subclass's reach. Each part, like the whole, is read-only from
 * outside, and changes through its own methods.
 */
export type Execution = Readonly<CommandState>;

export class CommandState {
  readonly outcome: Readonly<Outcome> = new Outcome();
  readonly activity: Readonly<Activity> = new Activity();
  readonly workspace: Readonly<Workspace>;
  readonly place: Readonly<Place>;
  attempt: Readonly<Attempt> = new Attempt();
  undo: Readonly<Undo> = new Undo();

  cancellation: Cancellation | undefined;
  /** Spares its descendants from its own rollback, as a procedure does. */
  keepsWork = false;
  /** Set on one that another process began. */
  resumed: Resumed | undefined;
  /** When its `timeout` passes, by `Date.now()`. */
  deadline: number | undefined;
  #lenses: readonly Lens<Execution>[] | undefined;
  #enlistment: Enlistment | undefined;
  #ownCancellation: Cancellation | undefined;
  #quietSignal: AbortSignal | undefined;

  constructor(
    readonly command: Hooks,
    readonly plan: Plan,
    context: SharedContext,
    public scope: Scope,
    /** The command that was using the context when this one was made. */
    readonly caller: Execution | undefined,
    /** What its constructor was given. Only a root keeps it. */
    public given: unknown,
  ) {
    this.workspace = new Workspace(context);
    this.place = new Place(this);
  }

  // What it is

  /** Whether the code now running for it is past changing its outcome. */
  get isCleaningUp(): boolean {
    return this.activity.cleanups > 0 || (this.outcome.isFinal && !this.activity.abandoned);
  }

  /** Whether the run goes on in another process, so that this one must undo and close nothing. */
  get isSuspended(): boolean {
    return this.outcome.verdict?.source === "pause" || this.place.run.journal?.lost === true;
  }

  /** Whether a bad outcome is sure to stop its parent. */
  get alwaysGoesUp(): boolean {
    const judgesItself = this.plan.judgesItself || Object.hasOwn(this.command, "isOk");
    return this.place.placement.role === "step" && !this.place.detached && !judgesItself;
  }

  get hasRollback(): boolean {
    return methodsOf(this.command).rollback !== unwritten;
  }

  /** Whether a dead worker may have left its work standing, and only running it again can tell. */
  get isUnsettled(): boolean {
    const { isUnsure, cutOff, transaction } = this.undo;
    // A success that was rolled back says nothing of an earlier try's commit.
    const isOpen = isUnsure || (cutOff === "committing" && !!transaction?.isUndone);
    return isOpen && !!cutOff && !this.plan.rollbackIfUnsure;
  }

  // What it works with

  get enlistment(): Enlistment {
    this.#enlistment ??= new Enlistment();
    return this.#enlistment;
  }

  /** The innermost transaction that is open around it. */
  get transaction(): Transaction | undefined {
    return this.#enlistment?.current;
  }

  /** Whose turn its children wait for in a transaction. A rollback may run inside the body's turn. */
  get turnHolder(): object {
    return this.isCleaningUp ? this.activity : this;
  }

  get services(): object {
    const { services } = this.scope;
    return this.transaction?.servicesOver(services) ?? services ?? NO_SERVICES;
  }

  get signal(): AbortSignal {
    if (this.cancellation && this.undo.work !== "undoing") return this.cancellation.signal;
    this.#quietSignal ??= new AbortController().signal;
    return this.#quietSignal;
  }

  /** They take no more once the command has ended. */
  get errors(): Errors {
    const { errors } = this.attempt;
    if (this.activity.ended && !this.activity.lateBody) sealErrors(errors, this.plan.name);
    return errors;
  }

  /** A context, for the user's code. */
  handOut(context = this.workspace.context): SharedContext {
    this.activity.intrude();
    this.claimContext(context);
    return this.#lenses ? this.#through(this.#lenses, context) : context;
  }

  /** Makes this command the parent of the next call with the context, as all its code needs. */
  claimContext(context = this.workspace.context): void {
    const { activity } = this;
    const mayCall = activity.isActive || (activity.launched && !this.place.run.ended);
    if (mayCall) stateOf(context).handTo(this);
  }

  /** Runs code of its own. Under `ambient`, the calls made there are its children. */
  within<Value>(work: (execution: Execution) => Value): Value {
    const { ambient } = this.scope.settings;
    // A closure here would cost every call, with `ambient` or without.
    return ambient ? ambient.run(this as never, work.bind(undefined, this)) : work(this);
  }

  #through(lenses: readonly Lens<Execution>[], context: SharedContext): SharedContext {
    return lenses.reduce((seen, lens) => lens(this, seen), context);
  }

  // How it changes

  /** Records a fault, and tells whether it counted. */
  settle(verdict: Verdict): boolean {
    const counts = this.outcome.isOpen && this.activity.cleanups === 0;
    if (counts) this.outcome.overrule(verdict);
    return counts;
  }

  /** Makes it a child of `parent`, in `parent`'s run. */
  join(parent: Execution, placement: Placement, index?: number): void {
    const slot = placement.slot ?? parent.attempt.nextSlot(parent.phase + this.plan.name);
    this.place.join(parent, placement, slot, index);
    this.given = undefined;
    this.workspace.share();
    this.scope = parent.scope;
    this.#lenses = (parent as CommandState).#lenses;
    const { transaction } = parent;
    if (transaction) this.#enlistment = new Enlistment(transaction);
    if (!this.place.detached) this.cancellation = parent.cancellation;
  }

  /** What a child's slot starts with. That of a rollback or closing hook belongs to one try. */
  get phase(): string {
    const { work, generation } = this.undo;
    const phase = work === "undoing" ? "undo" : this.isCleaningUp ? "after" : "";
    return phase && `${phase}${generation || ""}:`;
  }

  /** Children that start from now on inherit `scope`. */
  useScope(scope: Scope): void {
    this.scope = scope;
  }

  /** It and the children that it starts from now on see their contexts through `lens` too. */
  lookThrough(lens: Lens<Execution>): void {
    if (!this.#lenses?.includes(lens)) this.#lenses = [...(this.#lenses ?? []), lens];
  }

  obey(cancellation: Cancellation | undefined): void {
    this.cancellation = cancellation;
  }

  /** A cancellation that aborts nothing above the command, and that its end releases. */
  cancellable(signal?: AbortSignal): Cancellation {
    if (!this.#ownCancellation) {
      this.#ownCancellation = new Cancellation(this.cancellation, signal);
      this.cancellation = this.#ownCancellation;
    }
    return this.#ownCancellation;
  }

  /** Puts `own` in the place of the cancellation that `cancellable` gave. */
  cancelBy(own: Cancellation): void {
    this.cancellation = this.#ownCancellation = own;
  }

  keepWork(keeps: boolean): void {
    this.keepsWork = keeps;
  }

  setDeadline(deadline: number): void {
    this.deadline = deadline;
  }

  resume(resumed: Resumed): void {
    this.resumed = resumed;
  }

  holdBack(type: Plan["type"]): void {
    this.attempt.holdBack({ type, after: this.place.children.length });
  }

  /** Leaves a failed attempt behind. `opening` is what there was before the first. */
  restart(opening: Readonly<Attempt>): void {
    const earlier = [...this.attempt.earlier, this.outcome.verdict?.reason ?? ""];
    this.attempt = opening.fork(earlier, this.place.children.length);
    this.undo = this.undo.next();
    this.outcome.retract();
  }

  end(): void {
    this.activity.end();
    this.#ownCancellation?.release();
    // Read for its effect on errors that the user already holds.
    if (this.attempt.usedErrors) void this.errors;
  }
}

/** What a command that another process began need not, or must not yet, do here. */
export interface Resumed {
  /** Whether its opening hooks and validation are behind it. */
  readonly isOpened: boolean;
  /** How many of its children are from a start that was cut off. */
  readonly leftBehind?: number;
  /** That of its key, where it runs again in the place of an earlier try. */
  readonly generation?: number;
  /** The slots that its opening hooks, or its earlier stages, have given out. */
  readonly slots?: Slots | undefined;
}

const NO_SERVICES = Object.freeze({});
