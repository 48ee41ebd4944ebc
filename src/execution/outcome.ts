import type { State, Status } from "../outcome/status.js";
import type { Verdict } from "../outcome/verdict.js";
import type { Suppressed } from "./scope.js";

/** A note that a command has left for the reports. */
export type Comment = {
  readonly text: string;
  readonly level: "debug" | "info" | "warn" | "error";
};

// Held here: in Node, the global is a getter.
const clock = performance;

/** How a command stands, and how it ended. */
export class Outcome {
  state: State = "pending";
  verdict: Verdict | undefined;
  startedAt = 0;
  runtime: number | undefined;
  /** Its own and its descendants'. */
  suppressed: Suppressed[] | undefined;
  comments: Comment[] | undefined;

  get status(): Status {
    return this.verdict?.status ?? "success";
  }

  /** Invalid, failure or error. */
  get isBad(): boolean {
    return this.verdict !== undefined && this.verdict.status !== "noop";
  }

  get isFinal(): boolean {
    return this.state === "complete" || this.state === "interrupted";
  }

  /** Whether a fault would still count: the first one stands, unless it is a failed attempt's. */
  get isOpen(): boolean {
    return (!this.verdict || this.verdict.provisional) && !this.isFinal;
  }

  startClock(): void {
    this.startedAt = clock.now();
  }

  beginExecuting(): void {
    this.state = "executing";
  }

  /** Puts `verdict` in the place of any other. A final state keeps its own. */
  overrule(verdict: Verdict | undefined): void {
    if (!this.isFinal) this.verdict = verdict;
  }

  retract(): void {
    this.overrule(undefined);
  }

  /** Makes the state final. One that another process has reached has no runtime. */
  conclude(isRestored = false): void {
    this.state = this.verdict ? "interrupted" : "complete";
    if (!isRestored) this.runtime = clock.now() - this.startedAt;
  }

  addSuppressed(suppressed: Suppressed): void {
    this.suppressed ??= [];
    this.suppressed.push(suppressed);
  }

  addComment(comment: Comment): void {
    this.comments ??= [];
    this.comments.push(comment);
  }
}
