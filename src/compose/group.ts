import { skips } from "../command/doubles.js";
import { spawn } from "../command/steps.js";
import type { CommandType } from "../command/types.js";
import type { Branch } from "../context/branch.js";
import { stopParent } from "../execution/ending.js";
import type { Execution } from "../execution/execution.js";
import { caught, isStopped, stopIfLost } from "../execution/faults.js";
import type { Role } from "../execution/place.js";
import { start } from "../execution/start.js";
import type { Cancellation } from "../policies/cancellation.js";
import type { Position } from "./position.js";

/** The steps of a parallel group or a loop, numbered from 1. */
export interface Members {
  /** What the group is called in messages. */
  readonly name: "loop" | "parallel group";
  readonly count: number;
  readonly concurrency: number;
  readonly role: Role;
  /** The number in each one's slot, where that is not its own. */
  readonly numbers?: readonly number[] | undefined;
  readonly labels?: readonly string[] | undefined;
  typeOf(member: number): CommandType | undefined;
  branchFor(member: number): Branch;
  beforeStart?(step: Execution): void;
  ended?(step: Execution, member: number): void;
}

/**
 * Runs steps side by side, each on a branch that it leaves unmerged. When one ends badly the others
 * are aborted, no more start, all are awaited, and that first fault goes up.
 */
export class Group {
  /** In the members' order, with holes for those that never started. */
  readonly #steps: (Execution | undefined)[] = [];
  readonly #running = new Map<Execution, Cancellation>();
  readonly #lanes: number;
  #next = 1;
  #firstBad: Execution | undefined;

  constructor(
    private readonly sequence: Execution,
    private readonly position: Position,
    private readonly members: Members,
  ) {
    this.#lanes = sequence.transaction ? 1 : Math.min(members.concurrency, members.count);
    this.#firstBad = position.firstBad ? position.started?.get(position.firstBad) : undefined;
  }

  async run(): Promise<readonly (Execution | undefined)[]> {
    const { sequence } = this;
    const { journal } = sequence.place.run;
    let open = this.#lanes;
    if (open > 1) journal?.addLanes?.(open - 1);
    const lane = async (): Promise<void> => {
      await this.#runLane();
      if (--open > 0) journal?.addLanes?.(-1);
    };
    await Promise.all(Array.from({ length: open }, lane));

    if (this.#firstBad) stopParent(sequence, this.#firstBad);
    // A later fault still counts if it is an exception to rethrow.
    for (const step of this.#steps) {
      if (step !== this.#firstBad && step?.outcome.verdict?.stopsParent) stopParent(sequence, step);
    }
    stopIfLost(sequence);
    return this.#steps;
  }

  async #runLane(): Promise<void> {
    const { sequence, position, members } = this;
    for (let member = this.#next++; member <= members.count; member = this.#next++) {
      const number = members.numbers?.[member - 1] ?? member;
      const slot = position.slot(number);
      const restored = position.started?.get(slot);
      if (restored?.activity.ended) {
        this.#steps[member - 1] = restored;
        members.ended?.(restored, member);
        if (restored.outcome.verdict?.stopsParent) this.#firstBad ??= restored;
        continue;
      }
      if (this.#firstBad || isStopped(sequence)) continue;
      try {
        await this.#runMember(member, number, restored);
      } catch (thrown) {
        caught(sequence, thrown);
        this.#abortAll(`${sequence.plan.name} could not run a step of its ${members.name}`);
      }
    }
  }

  async #runMember(member: number, number: number, restored: Execution | undefined): Promise<void> {
    const { sequence, position, members } = this;
    const slot = position.slot(number);
    const label = members.labels?.[member - 1] ?? position.label(number);
    const type = members.typeOf(member) as CommandType;
    if (skips(sequence, type)) return;

    const item = members.name === "loop" ? member - 1 : undefined;
    const placement = { role: members.role, slot, label, grouped: true, item };
    const step = restored ?? spawn(sequence, type, placement, members.branchFor(member));
    step.obey(sequence.cancellation);
    if (this.#lanes > 1) this.#running.set(step, step.cancellable());
    members.beforeStart?.(step);
    this.#steps[member - 1] = step;
    await start(step);
    this.#running.delete(step);
    members.ended?.(step, member);

    const { verdict } = step.outcome;
    // The others finish, and are saved, before the run is given up.
    if (verdict?.source === "pause") return stopParent(sequence, step);
    if (verdict?.stopsParent && !this.#firstBad) {
      this.#firstBad = step;
      position.noteFirstBad(slot);
      this.#abortAll(`${step.plan.name}, in the same ${members.name}, ended ${verdict.status}`);
    }
    const { journal } = sequence.place.run;
    if (journal && (!sequence.outcome.verdict || sequence.isSuspended)) {
      await journal.checkpoint(sequence);
    }
  }

  #abortAll(why: string): void {
    const reason = new DOMException(why, "AbortError");
    for (const [step, cancellation] of this.#running)
      if (!step.activity.ended) cancellation.abort(reason);
  }
}
