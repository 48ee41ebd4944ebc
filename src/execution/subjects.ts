import type { Branch } from "../context/branch.js";
import type { Verdict } from "../outcome/verdict.js";
import { type Cancellation, pause } from "../policies/cancellation.js";
import type { Enlistment, TransactionAdapter } from "../policies/open-transaction.js";
import type { Subject } from "../policies/policy.js";
import type { Retried } from "../policies/retry.js";
import type { Timed } from "../policies/timeout.js";
import type { Transacted } from "../policies/transaction.js";
import type { Attempt } from "./attempt.js";
import type { Execution } from "./execution.js";
import { cancelled, defect, standingFault, stopWith, suppress } from "./faults.js";
import { keysOf } from "./keys.js";
import type { Pending } from "./pending.js";
import { review } from "./review.js";
import { abandon, rollBack } from "./rollback.js";
import { withDescendants } from "./tree.js";

// An execution, as each policy sees it. The policies' interfaces say what each member promises.

class SubjectCommand implements Subject {
  constructor(protected readonly execution: Execution) {}

  get name(): string {
    return this.execution.plan.name;
  }

  get verdict(): Verdict | undefined {
    return this.execution.outcome.verdict;
  }

  get fault(): Error | undefined {
    return standingFault(this.execution);
  }

  cancellable(): Cancellation {
    return this.execution.cancellable();
  }

  cutShort(reason: unknown): void {
    const { execution, verdict } = this;
    // Not `settle`: a deadline counts even while a failed attempt is being rolled back.
    if (!execution.outcome.isOpen) return;
    execution.outcome.overrule(cancelled(execution, reason));
    // No next attempt will make up for this exception.
    if (verdict?.source === "exception") this.suppress("execute", verdict.thrown);
  }

  suppress(phase: "execute" | "transaction", error: unknown): void {
    suppress(this.execution, phase, error);
  }

  branch(): Branch {
    return this.execution.workspace.branchOff();
  }

  leave(branch: Branch): void {
    this.execution.workspace.moveTo(branch.outer);
    this.execution.handOut();
  }
}

export class TimedCommand extends SubjectCommand implements Timed {
  timeLeft(milliseconds: number): number {
    const { deadline } = this.execution;
    if (deadline !== undefined) return deadline - Date.now();
    this.execution.setDeadline(Date.now() + milliseconds);
    return milliseconds;
  }

  get mustBeAwaited(): boolean {
    const running = withDescendants(this.execution, (each) => !each.activity.ended);
    const waits = ({ activity, place }: Execution): boolean =>
      activity.isResting || place.children.some((child) => !child.activity.ended);
    return (
      running.every(waits) ||
      running.some(
        (each) =>
          each.transaction ?? each.enlistment.requested ?? each.outcome.verdict?.source === "pause",
      )
    );
  }

  abandon(body: Promise<unknown>): void {
    abandon(this.execution, body);
  }
}

export class RetriedCommand extends SubjectCommand implements Retried {
  /** What the opening hooks have left, from which each attempt starts. */
  #opening!: Readonly<Attempt>;

  get command(): object {
    return this.execution.command;
  }

  get attempt(): number {
    return this.execution.attempt.number;
  }

  begin(): number | undefined {
    const { attempt, place, resumed } = this.execution;
    if (!resumed?.isOpened) attempt.follow(attempt.earlier, place.children.length);
    this.#opening = attempt.fork(attempt.earlier, 0);
    return attempt.notBefore ? Math.max(attempt.notBefore - Date.now(), 0) : undefined;
  }

  timeLeft(milliseconds: number): number {
    const { attempt } = this.execution;
    if (attempt.deadline) return attempt.deadline - Date.now();
    if (this.execution.place.run.journal) attempt.setDeadline(Date.now() + milliseconds);
    return milliseconds;
  }

  obey(cancellation: Cancellation): void {
    this.execution.obey(cancellation);
  }

  blame(reason: Error): void {
    const { execution, verdict } = this;
    if (verdict?.source === "exception") reason.cause = verdict.thrown;
    execution.outcome.overrule(cancelled(execution, reason));
  }

  async isLastAttempt(): Promise<boolean> {
    await review(this.execution);
    return Boolean(this.verdict?.isRethrown || this.execution.transaction?.lost);
  }

  async undoAttempt(): Promise<void> {
    const { execution } = this;
    await rollBack(execution, execution.attempt.firstChild);
    execution.activity.announce("attemptUndone");
  }

  async wait(delay: number): Promise<boolean> {
    const { execution } = this;
    const cancellation = execution.cancellable();
    const restart = (): Pending => {
      if (!this.verdict) return undefined;
      execution.restart(this.#opening);
      return keysOf(execution)?.claim(execution);
    };
    const parking = execution.place.run.journal?.delay?.(execution, delay, restart);
    await (parking ?? pause(delay, cancellation.signal));
    if (this.verdict?.source === "pause") return false;
    if (cancellation.aborted) this.cutShort(cancellation.reason);
    else await restart();
    return !this.verdict;
  }
}

export class TransactedCommand extends SubjectCommand implements Transacted {
  get adapter(): TransactionAdapter | undefined {
    return this.execution.scope.settings.transaction;
  }

  get services(): object {
    return this.execution.services;
  }

  get enlistment(): Enlistment {
    return this.execution.enlistment;
  }

  get turnHolder(): object {
    return this.execution.turnHolder;
  }

  get returnedResult(): boolean {
    return this.execution.attempt.returned !== undefined;
  }

  get keepsWork(): boolean {
    return this.execution.keepsWork;
  }

  reject(reason: string): Error {
    return stopWith(this.execution, defect(this.execution, reason));
  }

  afterSuccess(effect: () => unknown): void {
    this.execution.attempt.afterSuccess(effect);
  }

  beforeCommit(holds: "all" | "part"): Pending {
    return this.execution.place.run.journal?.committing?.(this.execution, holds);
  }

  mark(): () => Pending {
    const { length } = this.execution.place.children;
    return () => rollBack(this.execution, length);
  }
}
