import type { Execution } from "./execution.js";
import type { Pending } from "./pending.js";

/** What can be waited for. */
type Moment = "idle" | "attemptUndone" | "ended";

/** Which code of a command is running, and who is waiting for it. */
export class Activity {
  launched = false;
  /** Whether its middleware has let its own code start. */
  begun = false;
  ended = false;
  /** What its call has given. */
  call: Promise<unknown> | undefined;
  /** Whether a deadline has let it end while its body ran on. */
  abandoned = false;
  /** Set while that body runs. */
  lateBody: { readonly onChildEnded: (child: Execution) => void } | undefined;
  /** How many of its rollbacks, closing hooks and effects are running. */
  cleanups = 0;
  /** How many children and transactions it must still wait for. */
  #busy = 0;
  /** What a rollback or closing hook has started, and must wait for. */
  #detached: Promise<unknown>[] | undefined;
  #waiting: Partial<Record<Moment, (() => void)[]>> | undefined;

  /** Whether any code of its own may be running, and so be the one that makes a call. */
  get isActive(): boolean {
    return (this.launched && !this.ended) || this.cleanups > 0 || this.lateBody !== undefined;
  }

  launch(): void {
    this.launched = true;
  }

  begin(): void {
    this.begun = true;
  }

  keepCall(call: Promise<unknown>): Promise<unknown> {
    this.call = call;
    return call;
  }

  end(): void {
    this.launched = this.ended = true;
    this.announce("ended");
  }

  /** It resolves when `body` has ended. */
  async abandon(body: Promise<unknown>, onChildEnded: (child: Execution) => void): Promise<void> {
    this.abandoned = true;
    this.lateBody = { onChildEnded };
    await body;
    this.lateBody = undefined;
  }

  beginCleanup(): void {
    this.cleanups++;
  }

  endCleanup(): void {
    this.cleanups--;
  }

  detach(task: Promise<unknown>): void {
    this.#detached ??= [];
    this.#detached.push(task);
  }

  takeDetached(): Promise<unknown>[] | undefined {
    const tasks = this.#detached;
    this.#detached = undefined;
    return tasks;
  }

  hold(): void {
    this.#busy++;
  }

  release(): void {
    if (--this.#busy === 0) this.announce("idle");
  }

  /** Waits until each `hold` has been released. */
  idle(): Pending {
    return this.#busy > 0 ? this.when("idle").then(() => this.idle()) : undefined;
  }

  /** Resolves at the next such moment, or at once for an end that is past. */
  when(moment: Moment): Promise<void> {
    if (moment === "ended" && this.ended) return Promise.resolve();
    return new Promise((resolve) => {
      this.#waiting ??= {};
      this.#waiting[moment] ??= [];
      this.#waiting[moment].push(resolve);
    });
  }

  announce(moment: Moment): void {
    const waiters = this.#waiting?.[moment];
    if (waiters) for (const resolve of waiters.splice(0)) resolve();
  }
}
