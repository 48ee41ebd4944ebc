import type { Execution } from "../../execution/execution.js";
import { suspend } from "../../execution/journal.js";
import { lineOf } from "../../execution/tree.js";
import { onAbort } from "../../policies/cancellation.js";
import { LONGEST_DELAY } from "../../policies/policy.js";

interface Rest {
  /** By `Date.now()`. */
  readonly until: number;
  /** The first deadline above it, by which a worker must have the job. */
  readonly deadline: number;
  readonly isWrapped: boolean;
  /** How many records the job had when it began. A wake from before then is not for it. */
  readonly since: number;
  readonly end: (why?: "woken") => void;
}

const SAME_TIME = 1000;

/** The commands of a run that are waiting for their time. When all of it waits, the job can park. */
export class Rests {
  readonly #resting = new Map<Execution, Rest>();
  /** How many lanes of the run can go on: one, and more in a group or after a timeout. */
  #busy = 1;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #dueAt = Infinity;

  constructor(private readonly onIdle: () => void) {}

  get isIdle(): boolean {
    return this.#busy === 0 && this.#resting.size > 0;
  }

  get isAlone(): boolean {
    return this.#busy === 1;
  }

  /** Whether a class's own middleware is waiting for one of them. */
  get isUnderMiddleware(): boolean {
    return [...this.#resting.values()].some(({ isWrapped }) => isWrapped);
  }

  /** Whether none of them has a time, which a wake could bring on. */
  get areEndless(): boolean {
    return [...this.#resting.values()].every(({ until }) => until === Infinity);
  }

  get all(): Execution[] {
    return [...this.#resting.keys()];
  }

  /** When the job needs a worker again, and whether a deadline's timer is running meanwhile. */
  get next(): { wakeAt: number; isTimed: boolean } {
    let [wakeAt, first] = [Infinity, Infinity];
    for (const { until, deadline } of this.#resting.values()) {
      wakeAt = Math.min(wakeAt, until, deadline);
      first = Math.min(first, deadline);
    }
    return { wakeAt, isTimed: first < Infinity };
  }

  addLanes(count: number): void {
    this.#busy += count;
    if (this.isIdle) this.onIdle();
  }

  /** Resolves at `until`, when the command's signal aborts, or when it is woken or suspended. */
  rest(execution: Execution, until: number, since: number): Promise<"woken" | undefined> {
    const { signal } = execution.cancellable();
    if (signal.aborted) return Promise.resolve(undefined);
    return new Promise((resolve) => {
      const unfollow = onAbort(signal, () => this.wake(execution));
      const end = (why?: "woken"): void => {
        unfollow();
        resolve(why);
      };
      const isWrapped = lineOf(execution).some(({ plan }) => plan.use.length > 0);
      this.#resting.set(execution, {
        until,
        since,
        deadline: deadlineOver(execution),
        isWrapped,
        end,
      });
      execution.activity.rest(true);
      this.#setAlarm(until);
      this.addLanes(-1);
    });
  }

  /** Brings on the first time that is waited for, with those that are as good as the same. */
  wakeFirst(records: number): void {
    const timed = [...this.#resting].filter(
      ([, { until, since }]) => until < Infinity && since < records,
    );
    const first = timed.reduce((least, [, { until }]) => Math.min(least, until), Infinity);
    const last = first + Math.max(SAME_TIME, (first - Date.now()) / 100);
    for (const [execution, { until }] of timed) if (until <= last) this.wake(execution, "woken");
  }

  wake(execution: Execution, why?: "woken"): void {
    const rest = this.#resting.get(execution);
    if (!rest) return;
    this.#resting.delete(execution);
    this.#busy++;
    execution.activity.rest(false);
    rest.end(why);
  }

  /** Wakes those whose time has come, and watches the clock for the others. */
  watchClock(): void {
    this.stopClock();
    const now = Date.now();
    for (const [execution, { until }] of this.#resting) {
      if (until <= now) this.wake(execution);
      else this.#setAlarm(until);
    }
  }

  stopClock(): void {
    clearTimeout(this.#timer);
    this.#dueAt = Infinity;
  }

  suspendAll(): void {
    for (const execution of this.all) {
      suspend(execution, `${execution.plan.name} is parked`);
      this.wake(execution);
    }
  }

  #setAlarm(at: number): void {
    if (at >= this.#dueAt) return;
    this.stopClock();
    this.#dueAt = at;
    this.#timer = setTimeout(() => this.watchClock(), Math.min(at - Date.now(), LONGEST_DELAY));
  }
}

export function deadlineOver(execution: Execution): number {
  return Math.min(
    ...lineOf(execution).flatMap((each) => [
      each.deadline ?? Infinity,
      each.attempt.deadline || Infinity,
    ]),
  );
}
