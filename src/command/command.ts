import type { Services } from "../context/services.js";
import type { Errors } from "../contract/errors.js";
import { afterCommit } from "../execution/closing.js";
import type { Execution } from "../execution/execution.js";
import { standingFault } from "../execution/faults.js";
import { executionOf, Hooks } from "../execution/hooks.js";
import { cmdIdOf } from "../execution/keys.js";
import type { Comment } from "../execution/outcome.js";
import { hasFault, outcomeOf, remarksOf } from "../execution/report.js";
import { traceOf } from "../outcome/exception.js";
import type { ErrorFault, FailureFault, Fault, InvalidFault, NoopFault } from "../outcome/fault.js";
import type { Failure } from "../outcome/result.js";
import type { FaultStatus, Metadata, State, Status, Summary } from "../outcome/status.js";
import type { TransactionOptions } from "../policies/transaction.js";
import type { CallArguments, Replacements } from "./call-types.js";
import { type CallOptions, call, callClass, prepare, recall, unwrap } from "./calling.js";
import type { FinishedChild, KeysOf, OptionsFor } from "./child-types.js";
import { runChild, runStep, runTransaction } from "./children.js";
import { inputOf, keyOf, outputOf, resultOf, servicesOf } from "./data.js";
import { define, derive, nameOf, planOf } from "./definition.js";
import type { Failing, Listed } from "./failure-types.js";
import type { Runnable } from "./fit-types.js";
import { type HaltDetails, halt, propagate, throwFrom } from "./halting.js";
import type { NotingKeys } from "./key-types.js";
import { match } from "./match.js";
import type { Cases, Matched } from "./match-types.js";
import { memoize } from "./memoize.js";
import { type ClassOptions, classOptions } from "./options.js";
import type {
  ContextOf,
  Empty,
  Ended,
  Faulted,
  Finished,
  Phantom,
  ResultOf,
  Shape,
  Shaped,
  Succeeded,
} from "./shapes.js";
import { printingSummaryOf, showOutcome } from "./showing.js";
import type { StepSettings } from "./steps.js";
import type { FitsChild, FitsStep, Noting, NotingData } from "./strict-types.js";
import type { CommandType, SuppressedError } from "./types.js";
import type { AnyClass, MaybeFailures, MaybeSchema, With, WithOptions } from "./with-types.js";

/**
 * One piece of business logic. Extend it, write `execute()`, and declare its data with schemas,
 * `Command.with({ input, output })`, or with types alone, `Command<Input, Output>`.
 */
export abstract class Command<
  Input = Empty,
  Output = Empty,
  Data extends Shape = { needs: Input; holds: Input; gives: Output },
> extends Hooks {
  /** For the compiler alone: it does not exist at run time. */
  declare readonly "~shape": Phantom<Input, Output, Data>;

  constructor(
    ...context: Empty extends Data["needs"]
      ? [context?: Data["needs"] & object]
      : [context: Data["needs"]]
  );
  constructor(context: unknown = {}) {
    super(prepare, context);
  }

  /** The work. What it returns is the `result`; a returned `Result` is the outcome. */
  abstract execute(): unknown;

  // Defining

  /** A base class with these options over this class's. This class is not changed. */
  static with<
    Base extends AnyClass,
    In extends MaybeSchema = undefined,
    Out extends MaybeSchema = undefined,
    const From = Empty,
    const Failures extends MaybeFailures = undefined,
  >(
    this: Base,
    options: WithOptions<Base, In, Out, From, Failures>,
  ): With<Base, In, Out, From, Listed<Failures>>;
  static with(this: CommandType, options: object): unknown {
    return derive(this, classOptions(`${nameOf(this)}.with`, options as ClassOptions));
  }

  /** The class of every fault of this command. */
  static get Fault(): typeof Fault {
    return planOf(this).faults().any;
  }

  static get Noop(): typeof NoopFault {
    return planOf(this).faults().noop;
  }

  static get Invalid(): typeof InvalidFault {
    return planOf(this).faults().invalid;
  }

  static get Failure(): typeof FailureFault {
    return planOf(this).faults().failure;
  }

  static get Error(): typeof ErrorFault {
    return planOf(this).faults().error;
  }

  // Calling

  /** Gives the finished command. It rejects only under `rethrow`, or if the constructor throws. */
  static call<Instance extends Shaped, const Pairs extends Replacements = [], Type = unknown>(
    this: Runnable<Type> & Type & CommandType<Instance>,
    ...args: CallArguments<Instance, Pairs>
  ): Promise<Finished<Instance>>;
  static call(this: CommandType, context?: unknown, options?: CallOptions): Promise<Command> {
    return callClass(this, context, options);
  }

  /** Rejects unless the command succeeds: with the exception behind its fault, else the fault. */
  static callOrThrow<
    Instance extends Shaped,
    const Pairs extends Replacements = [],
    Type = unknown,
  >(
    this: Runnable<Type> & Type & CommandType<Instance>,
    ...args: CallArguments<Instance, Pairs>
  ): Promise<Succeeded<Instance>>;
  static callOrThrow(
    this: CommandType,
    context?: unknown,
    options?: CallOptions,
  ): Promise<Command> {
    return callClass(this, context, options).then(orThrow);
  }

  /** Like `callOrThrow`, but gives just the `result`. */
  static run<Instance extends Shaped, const Pairs extends Replacements = [], Type = unknown>(
    this: Runnable<Type> & Type & CommandType<Instance>,
    ...args: CallArguments<Instance, Pairs>
  ): Promise<ResultOf<Instance>>;
  static run(this: CommandType, context?: unknown, options?: CallOptions): Promise<unknown> {
    return callClass(this, context, options).then((command) => unwrap(executionOf(command)));
  }

  /** Executes this instance, once: another call gives the same outcome. */
  call<const Pairs extends Replacements = []>(
    options?: CallOptions<Pairs>,
  ): Promise<Finished<this>>;
  /** The same without `replace`, for an instance that may be of one of several classes. */
  call(options?: Omit<CallOptions, "replace">): Promise<Finished<this>>;
  call(options?: CallOptions): Promise<Finished<this>> {
    return call(executionOf(this), options) as Promise<Finished<this>>;
  }

  /** Like `call`, but rejects unless the command succeeds. */
  callOrThrow<const Pairs extends Replacements = []>(
    options?: CallOptions<Pairs>,
  ): Promise<Succeeded<this>>;
  /** The same without `replace`, for an instance that may be of one of several classes. */
  callOrThrow(options?: Omit<CallOptions, "replace">): Promise<Succeeded<this>>;
  callOrThrow(options?: CallOptions): Promise<Succeeded<this>> {
    return call(executionOf(this), options).then(orThrow) as Promise<Succeeded<this>>;
  }

  /** Calls a root command's class anew, as it was first called but for `signal` and `cmdId`. */
  recall(options?: CallOptions): Promise<Finished<this>> {
    return recall(executionOf(this), options) as Promise<Finished<this>>;
  }

  // Data

  /** The data shared with the command's children. */
  get context(): ContextOf<Data["holds"], Data["gives"]> {
    return executionOf(this).handOut() as never;
  }

  get ctx(): ContextOf<Data["holds"], Data["gives"]> {
    return executionOf(this).handOut() as never;
  }

  /** The parsed input. Without a schema it is the context: in `rollback()`, as the step found it. */
  get input(): Readonly<Input> {
    return inputOf(executionOf(this)) as never;
  }

  /** What the output check parsed. Without that it is the context: in `rollback()`, as the step left it. */
  get output(): Readonly<Output> {
    return outputOf(executionOf(this)) as never;
  }

  /** The configured services, with the call's on top. */
  get services(): Services {
    return servicesOf(executionOf(this)) as Services;
  }

  /** Aborts when the call is cancelled or the timeout passes; never in `rollback()`. */
  get signal(): AbortSignal {
    return executionOf(this).signal;
  }

  /** Counts the tries of `execute()` from 1. */
  get attempt(): number {
    return executionOf(this).attempt.number;
  }

  /** Different for every step, and the same on each of its tries until `rollback()` has undone one. */
  get idempotencyKey(): string {
    return keyOf(executionOf(this));
  }

  // Halting

  /** Stops: there is nothing to do. What its children have finished is rolled back. */
  noop(reason?: string | Command, details?: HaltDetails): never {
    throw halt(executionOf(this), "noop", reason, details, Command.prototype.noop);
  }

  /** Stops: the data is bad. */
  invalid(reason?: string | Command, details?: HaltDetails): never {
    throw halt(executionOf(this), "invalid", reason, details, Command.prototype.invalid);
  }

  /** Stops: a business rule says no. A class with `failures` takes only those, or a child. */
  fail(...args: Failing<this>["arguments"]): never;
  fail(reason?: string | Command, details?: HaltDetails): never {
    throw halt(executionOf(this), "failure", reason, details, Command.prototype.fail);
  }

  /** Stops: something broke. */
  error(reason?: string | Command, details?: HaltDetails): never {
    throw halt(executionOf(this), "error", reason, details, Command.prototype.error);
  }

  /** Passes a child's fault up. It does nothing if the child succeeded. */
  throw(child: Command): void {
    throwFrom(executionOf(this), executionOf(child));
  }

  // Working

  /** Calls a child, and leaves its outcome to you. The child alone sees `input`. */
  child<
    Child extends Command = Command,
    Type extends CommandType = CommandType<Child>,
    Mapped = unknown,
  >(
    type: FitsChild<Type, Mapped> & Runnable<Type> & Type,
    options?: OptionsFor<Type, ContextOf<Data["holds"], Data["gives"]>>["child"] & Noting<Mapped>,
  ): Promise<FinishedChild<Type>>;
  child(type: CommandType, options: object = {}): Promise<unknown> {
    return runChild(executionOf(this), type, options);
  }

  /** Runs a child as a sequence would: a bad outcome goes up. Gives `undefined` if it is held back. */
  step<
    Child extends Command = Command,
    Type extends CommandType = CommandType<Child>,
    If = undefined,
    Unless = undefined,
    Names extends PropertyKey = never,
    Mapped = unknown,
    Optional = false,
    Seen = unknown,
    Own = Data,
  >(
    this: NotingData<Own>,
    type: FitsStep<Own, Type, Mapped, Optional, If, Unless, Names, Seen> & Runnable<Type> & Type,
    options?: OptionsFor<
      Type,
      ContextOf<Data["holds"], Data["gives"]>,
      KeysOf<this>,
      If,
      Unless
    >["step"] &
      NotingKeys<If, Unless> &
      Noting<Mapped, Optional, Names, Seen>,
  ): Promise<FinishedChild<Type> | undefined>;
  step(type: CommandType, options: object = {}): Promise<unknown> {
    return runStep(executionOf(this), type, options as StepSettings);
  }

  /** Runs `work`, and the children started meanwhile, in a transaction. `failure()` rolls it back. */
  transaction<Value>(
    work: (services: Services) => Value,
    options: TransactionOptions = {},
  ): Promise<Awaited<Value>> {
    return runTransaction(executionOf(this), work as (services: object) => Value, options);
  }

  /** Runs `effect` after the outermost commit; outside a transaction, once the command succeeds. */
  afterCommit(effect: () => unknown): void {
    afterCommit(executionOf(this), effect);
  }

  /** Gives the work's value. Its validation error ends the command `invalid`; its `failure()` halts. */
  propagate<Value>(work: () => Value): Promise<Exclude<Awaited<Value>, Failure>> {
    return propagate(executionOf(this), work);
  }

  /** Computes a value once for this instance. A rejection is not kept, nor is work that was undone. */
  memoize<Value>(key: unknown, compute: () => Value): Value {
    return memoize(executionOf(this), key, compute);
  }

  /** Leaves a note for the reports. */
  comment(text: string, level: Comment["level"] = "info"): void {
    executionOf(this).outcome.addComment({ text, level });
  }

  // Outcome

  get state(): State {
    return executionOf(this).outcome.state;
  }

  get status(): Status {
    return executionOf(this).outcome.status;
  }

  /** The `state` while pending or when a child caused the fault, else the `status`. */
  get outcome(): State | Status {
    return outcomeOf(executionOf(this));
  }

  get result(): unknown {
    return resultOf(executionOf(this));
  }

  get reason(): string | undefined {
    return remarksOf(executionOf(this)).reason;
  }

  get metadata(): Metadata | undefined {
    return remarksOf(executionOf(this)).metadata;
  }

  /** Problems by path. Any that are left when `execute()` returns end the command `failure`. */
  get errors(): Errors {
    return executionOf(this).errors;
  }

  /** The thrown value, or the `cause` given to the halt. */
  get cause(): unknown {
    return executionOf(this).outcome.verdict?.cause;
  }

  get fault(): Fault | undefined {
    return standingFault(executionOf(this));
  }

  /** `file:line:column` of the halt or exception. */
  get trace(): string | undefined {
    return traceOf(executionOf(this).outcome.verdict?.site);
  }

  /** The command where the fault began. */
  get causedBy(): Command | undefined {
    return executionOf(this).outcome.verdict?.origin.command as Command | undefined;
  }

  /** The child that passed the fault up, else this command. */
  get thrownBy(): Command | undefined {
    return executionOf(this).outcome.verdict?.via.command as Command | undefined;
  }

  /** The exceptions, its own and its descendants', that could not change an outcome. */
  get suppressedErrors(): readonly SuppressedError[] {
    return [...(executionOf(this).outcome.suppressed ?? [])] as SuppressedError[];
  }

  /** Milliseconds from the call to the final state. */
  get runtime(): number | undefined {
    return executionOf(this).outcome.runtime;
  }

  get comments(): readonly Comment[] {
    return [...(executionOf(this).outcome.comments ?? [])];
  }

  // Place in the run

  /** 1 for the root, then in order of starting. */
  get index(): number {
    return executionOf(this).place.index;
  }

  get cmdId(): string {
    return cmdIdOf(executionOf(this));
  }

  get parent(): Command | undefined {
    return executionOf(this).place.parent?.command as Command | undefined;
  }

  get children(): readonly Command[] {
    const { place } = executionOf(this);
    place.run.journal?.listed?.(executionOf(this));
    return commandsOf(place.children);
  }

  /** The commands of the run, in the order of their indexes. */
  get results(): readonly Command[] {
    const { run } = executionOf(this).place;
    run.journal?.listed?.(run.root);
    return commandsOf(run.inOrder);
  }

  /** The classes of the steps that were held back. */
  get skipped(): readonly CommandType[] {
    return executionOf(this).attempt.skipped?.map(({ type }) => type as CommandType) ?? [];
  }

  // Questions

  isPending(): boolean {
    return executionOf(this).outcome.state === "pending";
  }

  isExecuting(): boolean {
    return executionOf(this).outcome.state === "executing";
  }

  isComplete(): boolean {
    return executionOf(this).outcome.state === "complete";
  }

  isInterrupted(): boolean {
    return executionOf(this).outcome.state === "interrupted";
  }

  isExecuted(): boolean {
    return executionOf(this).outcome.isFinal;
  }

  isRolledBack(): boolean {
    return executionOf(this).undo.work === "undone";
  }

  /** Whether it has no fault. Then its outputs and its `result` are certain. */
  isSuccess(this: Ended): this is { readonly status: "success" };
  /** The same, for a command that is not known to have ended. */
  isSuccess(this: unknown): this is Succeeded<this>;
  isSuccess(): boolean {
    return !executionOf(this).outcome.verdict;
  }

  isNoop(reason?: string): this is Faulted<this, "noop"> {
    return hasFault(executionOf(this), reason, "noop");
  }

  isInvalid(reason?: string): this is Faulted<this, "invalid"> {
    return hasFault(executionOf(this), reason, "invalid");
  }

  /** Whether it ended `failure`, for this reason if one is given: a declared one, if it has any. */
  isFailure(reason?: Failing<this>["reason"]): this is Faulted<this, "failure"> {
    return hasFault(executionOf(this), reason, "failure");
  }

  isError(reason?: string): this is Faulted<this, "error"> {
    return hasFault(executionOf(this), reason, "error");
  }

  /** Success or noop. A sequence goes on past a faulted step for which this is true. */
  isOk(reason?: string): boolean {
    return !executionOf(this).outcome.verdict || hasFault(executionOf(this), reason, "noop");
  }

  /** Anything but success. */
  isFault(): this is Faulted<this, FaultStatus>;
  isFault(reason?: string): boolean;
  isFault(reason?: string): boolean {
    return hasFault(executionOf(this), reason, "noop", "invalid", "failure", "error");
  }

  /** Invalid, failure or error. */
  isBad(reason?: string): this is Faulted<this, "invalid" | "failure" | "error"> {
    return hasFault(executionOf(this), reason, "invalid", "failure", "error");
  }

  /** Gives the `result`, or throws what `callOrThrow` would. */
  unwrap(): ResultOf<this> {
    return unwrap(executionOf(this)) as ResultOf<this>;
  }

  /** Calls the handler for the command's status, or its declared failure, and gives its value. */
  match<Self, Given extends Cases<Self>>(this: Self, cases: Given): Matched<Given>;
  match(cases: object): unknown {
    const { plan, outcome } = executionOf(this);
    return match(this, plan.name, cases, outcome.verdict);
  }

  toJSON(): Summary {
    return printingSummaryOf(executionOf(this));
  }

  static {
    // Minifying would rename the class.
    Object.defineProperty(this, "name", { value: "Command" });
    showOutcome(this.prototype);
    // A promise looks for `then` on its value. This ends that slow search two prototypes early.
    // biome-ignore lint/suspicious/noThenProperty: it is undefined, so a command is no thenable
    Object.defineProperty(this.prototype, "then", { value: undefined, writable: true });
    define(this, {});
  }
}

function orThrow(command: Command): Command {
  unwrap(executionOf(command));
  return command;
}

function commandsOf(executions: readonly Execution[]): Command[] {
  return executions.map((each) => each.command as Command);
}
