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
  /** Whether it is waiting for its time, or an event, in a job. */
  isResting = false;
  /** Whether it has run beside a sibling, or beside its parent's own code. */
  isCrowded = false;
  /** Its parent's activity, how many of its own children are running, and the first of them. */
  #host: Activity | undefined;
  #guests = 0;
  #firstGuest: Activity | undefined;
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

  /** A child's code is about to run. */
  admit(child: Readonly<Activity>): void {
    const guest = child as Activity;
    guest.#host = this;
    guest.isCrowded = this.#guests > 0;
    this.intrude();
    if (this.#guests++ === 0) this.#firstGuest = guest;
  }

  /** Other code is using the context, whichever children are running. */
  intrude(): void {
    const first = this.#firstGuest;
    if (first && !first.ended) first.isCrowded = true;
  }

  rest(isResting: boolean): void {
    this.isResting = isResting;
  }

  keepCall(call: Promise<unknown>): Promise<unknown> {
    this.call = call;
    return call;
  }

  end(): void {
    this.launched = this.ended = true;
    if (this.#host) this.#host.#guests--;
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
