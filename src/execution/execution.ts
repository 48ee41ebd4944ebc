import type { Command } from "../command/command.js";
import type { Branch } from "../context/branch.js";
import { type SharedContext, tiesOf } from "../context/context.js";
import { Errors } from "../contract/errors.js";
import type { Metadata, State } from "../outcome/status.js";
import type { Verdict } from "../outcome/verdict.js";
import type { Cancellation } from "../policies/cancellation.js";
import { type Transaction, unclosed } from "../policies/open-transaction.js";
import type { Plan } from "./plan.js";
import { Run } from "./run.js";
import type { CommandType, Scope, SuppressedError } from "./scope.js";
import type { Lens, Resumption } from "./seams.js";

/**
 * How a command was started. A `call` is the user's, and may reject under `rethrow`. The fault of
 * a `step` always goes up; that of an `optional` one, like that of a call, need not.
 */
export type Role = "call" | "step" | "optional";

/** What became of the work of `execute()`. It is `stuck` when its `rollback()` threw. */
export type Work = "none" | "done" | "undoing" | "undone" | "stuck";

/** What can be waited for. */
type Moment = "idle" | "attemptUndone" | "ended";

export type Comment = {
  readonly text: string;
  readonly level: "debug" | "info" | "warn" | "error";
};

/** What few commands have. It is kept apart, and made on first use, so that the rest stay small. */
class Extras {
  errors: Errors | undefined;
  /** The steps held back, each with how many children had started before it. */
  readonly skipped: { type: CommandType; after: number }[] = [];
  readonly comments: Comment[] = [];
  readonly suppressed: SuppressedError[] = [];
  /** The reasons of the attempts that were tried again. */
  readonly failedAttempts: string[] = [];
  /** How many of its children came before the attempt under way. */
  droppedChildren = 0;
  /** The `afterCommit` effects that wait for the command's success. */
  readonly effects: (() => unknown)[] = [];
  /** The commands started by a rollback or closing hook, which it must wait for. */
  readonly chores: Promise<unknown>[] = [];
  memos: Map<unknown, unknown> | undefined;
  /** The reason and metadata given to a returned `success()`. */
  remarks: { reason: string | undefined; metadata: Metadata | undefined } | undefined;
  returnedResult = false;
  /** Spares its descendants from its own rollback, as a procedure does. */
  keepsWork = false;
  /** The slot of the step that ended its parallel group, for a journal to keep. */
  spoiler: string | undefined;
  ownCancellation: Cancellation | undefined;
  requested: Transaction | undefined;
  /** Once it is abandoned: undoes what its body has gone on to finish. */
  undoLate: (() => void) | undefined;
  bodyRunning = false;
  readonly waiting: Partial<Record<Moment, (() => void)[]>> = {};
  quietSignal: AbortSignal | undefined;
}

/** One command's state, out of its subclass's reach. The lifecycle moves it. */
export class Execution {
  state: State = "pending";
  verdict: Verdict | undefined;
  result: unknown;
  /** What the schemas parsed, once they have. */
  input: { readonly value: unknown } | undefined;
  output: { readonly value: unknown } | undefined;
  /** The branch that the command was started on. Its policies may add others. */
  branch: Branch | undefined;
  /** False for a root, and for the steps of a procedure. */
  sharesContext = false;

  /** What its constructor and its call were given. */
  given: unknown;
  options: object | undefined;
  /** The command that was using the context when this one was made. */
  caller: Execution | undefined;

  role: Role = "call";
  parent: Execution | undefined;
  children: Execution[] | undefined;
  index = 1;
  depth = 1;
  /** Its place under its parent, the same on every try. */
  slot = "";
  /** How many children of each name it has started, which numbers their slots. */
  tally: Map<string, number> | undefined;
  /** Started by a rollback or closing hook, so that no ancestor undoes it. */
  detached = false;

  /** What its call has given. A sequence runs most of its steps without one. */
  done: Promise<Command> | undefined;
  launched = false;
  ended = false;
  /** How many children and transactions it must still wait for. */
  busy = 0;
  /** How many of its rollbacks, closing hooks and effects are running. */
  tidying = 0;
  /** Whether its body has halted, even if the halt was swallowed or came too late to count. */
  halted = false;
  abandoned = false;
  work: Work = "none";
  /** Its `rollback()`, from the moment that it is called. */
  undoing: Promise<boolean> | undefined;
  finishedAt = 0;
  startedAt = 0;
  runtime: number | undefined;

  /** A sequence's current stage, and whether that stage's condition has let it start. */
  stage = 0;
  admitted = false;

  cancellation: Cancellation | undefined;
  /** The transaction that the command worked in last. It may be closed by now. */
  lastTransaction: Transaction | undefined;
  /** The one in which `execute()` succeeded. */
  finishedIn: Transaction | undefined;
  lens: Lens | undefined;
  resumption: Resumption | undefined;
  extras: Extras | undefined;
  #run: Run | undefined;

  constructor(
    readonly command: Command,
    readonly plan: Plan,
    public context: SharedContext,
    public scope: Scope,
  ) {}

  get run(): Run {
    this.#run ??= new Run(this);
    return this.#run;
  }

  get more(): Extras {
    this.extras ??= new Extras();
    return this.extras;
  }

  get errors(): Errors {
    this.more.errors ??= new Errors();
    return this.more.errors;
  }

  get hasErrors(): boolean {
    return (this.extras?.errors?.size ?? 0) > 0;
  }

  get attempt(): number {
    return (this.extras?.failedAttempts.length ?? 0) + 1;
  }

  get isFinal(): boolean {
    return this.state === "complete" || this.state === "interrupted";
  }

  /** Whether the code now running for it is past changing its outcome. */
  get isTidying(): boolean {
    return this.tidying > 0 || (this.isFinal && !this.abandoned);
  }

  /** Whether any code of its own may be running, and so be the one that makes a call. */
  get isActive(): boolean {
    return (this.launched && !this.ended) || this.tidying > 0 || this.extras?.bodyRunning === true;
  }

  /** Whether a bad outcome is sure to stop its parent. */
  get alwaysGoesUp(): boolean {
    const judgesItself = this.plan.judgesItself || Object.hasOwn(this.command, "isOk");
    return this.role === "step" && !this.detached && !judgesItself;
  }

  /** Whose turn its children wait for in a transaction. A rollback may run inside the body's turn. */
  get turnHolder(): object {
    return this.isTidying ? this.more : this;
  }

  get transaction(): Transaction | undefined {
    return unclosed(this.lastTransaction);
  }

  get services(): object {
    return (
      this.transaction?.servicesOver(this.scope.services) ?? this.scope.services ?? NO_SERVICES
    );
  }

  get signal(): AbortSignal {
    if (this.cancellation && this.work !== "undoing") return this.cancellation.signal;
    this.more.quietSignal ??= new AbortController().signal;
    return this.more.quietSignal;
  }

  /** The context, for the user's code. Handing it out marks this command as its next caller. */
  reveal(): SharedContext {
    if (this.launched && (!this.run.ended || this.isActive)) tiesOf(this.context).caller = this;
    return this.lens ? this.lens(this, this.context) : this.context;
  }

  /** Makes it a child of `parent`, in `parent`'s run. */
  join(parent: Execution, slot: string): void {
    const { run } = parent;
    this.#run = run;
    this.parent = parent;
    this.slot = slot;
    this.index = ++run.started;
    this.depth = parent.depth + 1;
    this.detached = parent.isTidying;
    this.scope = parent.scope;
    this.lens = parent.lens;
    this.lastTransaction = parent.transaction;
    if (parent.children) parent.children.push(this);
    else parent.children = [this];
  }

  holdBack(type: CommandType): void {
    this.more.skipped.push({ type, after: this.children?.length ?? 0 });
  }

  /** Ends one of the things counted in `busy`. */
  release(): void {
    if (--this.busy === 0) this.announce("idle");
  }

  /** Resolves once nothing is counted in `busy`. */
  async idle(): Promise<void> {
    while (this.busy > 0) await this.when("idle");
  }

  /** Resolves at the next such moment, or at once for an end that is past. */
  when(moment: Moment): Promise<void> {
    if (moment === "ended" && this.ended) return Promise.resolve();
    const { waiting } = this.more;
    return new Promise((resolve) => {
      waiting[moment] ??= [];
      waiting[moment].push(resolve);
    });
  }

  announce(moment: Moment): void {
    const waiters = this.extras?.waiting[moment];
    if (waiters) for (const resolve of waiters.splice(0)) resolve();
  }
}

const NO_SERVICES = Object.freeze({});
