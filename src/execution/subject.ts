import type { Command } from "../command/command.js";
import { Branch } from "../context/branch.js";
import type { Verdict } from "../outcome/verdict.js";
import { Cancellation } from "../policies/cancellation.js";
import {
  type Transaction,
  type TransactionAdapter,
  unclosed,
} from "../policies/open-transaction.js";
import type { Subject } from "../policies/policy.js";
import { abandon } from "./abandoning.js";
import { isRethrown } from "./exceptions.js";
import type { Execution } from "./execution.js";
import { undo } from "./rollback.js";
import { suppress } from "./tidying.js";
import { cancelled, defect, stopWith } from "./verdicts.js";

/** An execution, as its policies see it. `Subject` says what each member promises. */
export class PolicySubject implements Subject {
  /** How many effects the opening hooks have asked for. They outlast a failed attempt. */
  readonly #openingEffects: number;

  constructor(private readonly execution: Execution) {
    this.#openingEffects = execution.extras?.effects.length ?? 0;
  }

  get command(): Command {
    return this.execution.command;
  }

  get name(): string {
    return this.execution.plan.name;
  }

  get verdict(): Verdict | undefined {
    return this.execution.verdict;
  }

  get attempt(): number {
    return this.execution.attempt;
  }

  get rethrows(): boolean {
    return isRethrown(this.execution);
  }

  get returnedResult(): boolean {
    return this.execution.extras?.returnedResult ?? false;
  }

  get keepsWork(): boolean {
    return this.execution.extras?.keepsWork ?? false;
  }

  cancellable(): Cancellation {
    return ownCancellation(this.execution);
  }

  cutShort(reason: unknown): void {
    const { execution } = this;
    const { verdict } = execution;
    // Not `settle`: a deadline counts even while a failed attempt is being rolled back.
    if (execution.isFinal || (verdict && !verdict.provisional)) return;
    execution.verdict = cancelled(execution, reason);
    // No next attempt will make up for this exception.
    if (verdict?.source === "exception") suppress(execution, "execute", verdict.thrown);
  }

  reject(reason: string): Error {
    return stopWith(this.execution, defect(this.execution, reason));
  }

  suppress(phase: "execute" | "transaction", error: unknown): void {
    suppress(this.execution, phase, error);
  }

  afterSuccess(effect: () => unknown): void {
    this.execution.more.effects.push(effect);
  }

  branch(): Branch {
    const { execution } = this;
    const branch = execution.resumption?.branches.shift() ?? new Branch(execution.context);
    execution.context = branch.context;
    return branch;
  }

  leave(branch: Branch): void {
    this.execution.context = branch.outer;
    this.execution.reveal();
  }

  mark(): number {
    const { resumption, isTidying, children } = this.execution;
    return resumption && !isTidying ? resumption.firstStep : (children?.length ?? 0);
  }

  async undo(mark: number): Promise<void> {
    const { execution } = this;
    await undo(execution, mark);
    if (execution.verdict?.provisional) execution.announce("attemptUndone");
  }

  restart(): void {
    const { execution } = this;
    const { more } = execution;
    more.failedAttempts.push(execution.verdict?.reason ?? "");
    more.droppedChildren = execution.children?.length ?? 0;
    more.effects.length = this.#openingEffects;
    more.skipped.length = 0;
    more.errors = more.remarks = undefined;
    more.returnedResult = execution.halted = execution.admitted = false;
    execution.verdict = execution.result = execution.output = undefined;
    execution.tally = execution.resumption = undefined;
    execution.work = "none";
    execution.stage = 0;
  }

  abandon(body: Promise<void>): void {
    abandon(this.execution, body);
  }

  get adapter(): TransactionAdapter | undefined {
    return this.execution.scope.transaction;
  }

  get services(): object {
    return this.execution.services;
  }

  get turnHolder(): object {
    return this.execution.turnHolder;
  }

  get transaction(): Transaction | undefined {
    return this.execution.transaction;
  }

  set transaction(transaction: Transaction | undefined) {
    this.execution.lastTransaction = transaction;
  }

  get requested(): Transaction | undefined {
    return unclosed(this.execution.extras?.requested);
  }

  set requested(transaction: Transaction | undefined) {
    this.execution.more.requested = transaction;
  }

  get holdsTransaction(): boolean {
    return holdsTransaction(this.execution);
  }
}

/** Gives a command a cancellation that aborts nothing above it, and that its end releases. */
export function ownCancellation(execution: Execution, signal?: AbortSignal): Cancellation {
  const { more } = execution;
  more.ownCancellation ??= new Cancellation([execution.cancellation, signal]);
  execution.cancellation = more.ownCancellation;
  return more.ownCancellation;
}

function holdsTransaction(execution: Execution): boolean {
  if (execution.transaction || unclosed(execution.extras?.requested)) return true;
  return execution.children?.some((child) => !child.ended && holdsTransaction(child)) ?? false;
}
