import { isSkipped, spawn, stoppingFault } from "../command/children.js";
import { Branch } from "../context/branch.js";
import { caught, passUp } from "../execution/exceptions.js";
import type { Execution } from "../execution/execution.js";
import type { CommandType } from "../execution/scope.js";
import { resumed, start } from "../execution/start.js";
import { ownCancellation } from "../execution/subject.js";
import { defect, isStopped, settle } from "../execution/verdicts.js";
import type { ParallelStage } from "./stage.js";

interface Member {
  readonly type: CommandType;
  readonly slot: string;
}

/** Runs a group's commands at once, each on a branch, and merges the branches when all have ended. */
export async function runParallel(sequence: Execution, stage: ParallelStage): Promise<void> {
  const members = stage.types.map((type, at) => ({
    type,
    slot: `${sequence.stage + 1}.${at + 1}`,
  }));
  const group = new Group(sequence, members);
  const lanes = sequence.transaction ? 1 : Math.min(stage.concurrency ?? Infinity, members.length);
  await Promise.all(Array.from({ length: lanes }, () => group.runLane()));
  group.conclude();
}

class Group {
  readonly #waiting: Member[];
  readonly #steps: Execution[] = [];
  /** The first step that ended badly. */
  #spoiler: Execution | undefined;

  constructor(
    private readonly sequence: Execution,
    members: readonly Member[],
  ) {
    this.#waiting = [];
    for (const member of members) {
      const restored = sequence.resumption?.started.get(member.slot);
      if (restored?.ended) this.#steps.push(restored);
      else this.#waiting.push(member);
    }
    const bad = this.#steps.filter(stoppingFault);
    this.#spoiler = bad.find(({ slot }) => slot === sequence.extras?.spoiler) ?? bad[0];
  }

  async runLane(): Promise<void> {
    const { sequence } = this;
    for (let member = this.#waiting.shift(); member; member = this.#waiting.shift()) {
      // One that a crash cut off may have done its work. It must finish, so that it can be undone.
      const wasRunning = sequence.resumption?.started.has(member.slot);
      if (this.#spoiler ? !wasRunning : isStopped(sequence)) continue;
      try {
        await this.#run(member);
      } catch (thrown) {
        caught(sequence, thrown);
        this.#abortAll(`${sequence.plan.name} could not run a parallel step`);
      }
    }
  }

  async #run({ type, slot }: Member): Promise<void> {
    const { sequence } = this;
    if (isSkipped(sequence, type)) return sequence.holdBack(type);

    const step =
      resumed(sequence, slot) ?? spawn(sequence, type, "step", new Branch(sequence.context), slot);
    (step.branch as Branch).held = true;
    ownCancellation(step);
    this.#steps.push(step);
    await start(step);

    if (!this.#spoiler && stoppingFault(step)) {
      this.#spoiler = step;
      sequence.more.spoiler = slot;
      this.#abortAll(
        `${step.plan.name}, in the same parallel group, ended ${step.verdict?.status}`,
      );
    }
    if (!sequence.verdict) await sequence.run.journal?.save(sequence);
  }

  #abortAll(why: string): void {
    const reason = new DOMException(why, "AbortError");
    for (const step of this.#steps) if (!step.ended) ownCancellation(step).abort(reason);
  }

  conclude(): void {
    const { sequence } = this;
    if (this.#spoiler?.verdict) passUp(sequence, this.#spoiler, this.#spoiler.verdict);

    const writers = new Map<PropertyKey, Execution>();
    for (const step of this.#steps) {
      const branch = step.branch as Branch;
      const changes = branch.changes();
      branch.merge(changes.filter((key) => !writers.has(key)));
      for (const key of changes) {
        const rival = writers.get(key);
        if (rival) settle(sequence, defect(sequence, conflict(key, rival, step)));
        else writers.set(key, step);
      }
    }
  }
}

function conflict(key: PropertyKey, first: Execution, second: Execution): string {
  return `${first.plan.name} and ${second.plan.name} ran in parallel, and both changed "${String(key)}"`;
}
