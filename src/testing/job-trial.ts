import { setTimeout } from "node:timers/promises";
import type { CommandType, Middleware } from "../command/types.js";
import { type Execution, executionOf } from "../execution/execution.js";
import { type Journal, refuse } from "../execution/journal.js";
import type { Pending } from "../execution/pending.js";
import type { Status } from "../outcome/status.js";
import type { SavedSuppression } from "../queue/checkpoint/index.js";
import { isAtEnd, isCheckpointed } from "../queue/checkpoint/places.js";
import { waitOf } from "../waits/wait.js";
import { Haste } from "./haste.js";
import { MemoryJob } from "./memory-job.js";
import { Steps } from "./steps.js";
import type { RollbackWorld } from "./world.js";

/** A point from which another worker may have to go on. */
export interface Stop {
  /** The same in each run. */
  readonly id: string;
  /** The label of the command that comes to it, and that of the step by which a user knows it. */
  readonly owner: string;
  readonly step: string | undefined;
  /** As in "stopped after ChargeCard". */
  readonly where: string;
}

export interface Course {
  /** Whether it is failed after its last step. */
  readonly rollsBack: boolean;
  readonly stop?: Stop;
  /** It is not stopped there, but only held up for so many milliseconds. */
  readonly holdsFor?: number;
}

export interface Outcome {
  readonly status: Status;
  readonly reason?: string;
  readonly context: unknown;
  readonly result?: unknown;
  readonly suppressedErrors: readonly SavedSuppression[];
}

/** One run as a job. It stands between the run and the job's journal, to find the stops and make one. */
export class JobTrial {
  readonly steps = new Steps();
  /** Those that it has come to, by their ids. */
  readonly stops = new Map<string, Stop>();
  /** The starts and ends of its steps, in the order in which each first happened. */
  readonly order = new Set<string>();
  /** What it could not store, or what another worker could not find. */
  trouble: { readonly step: string | undefined; readonly why: string } | undefined;
  root: Execution | undefined;
  hasRolledBack = false;
  readonly #job: MemoryJob;
  readonly #haste = new Haste();
  readonly #counts = new Map<string, number>();
  #lastEnded: string | undefined;
  #sleeper: string | undefined;

  constructor(
    type: CommandType,
    commands: readonly CommandType[],
    private readonly world: RollbackWorld<unknown>,
    private readonly course: Course,
  ) {
    const { services, skip, replace } = world;
    this.#job = new MemoryJob(type, commands, { services, skip, replace, use: [this.#watch] });
  }

  /** A stop may come to nothing, as at a sleep whose date is past. */
  get wasStopped(): boolean {
    return this.#job.turns > 1;
  }

  async run(): Promise<Outcome> {
    const outcome = await this.#job.run(this.world.context);
    this.#haste.refuseUnanswered("checkResume");
    this.#noteReports();
    return outcome as Outcome;
  }

  readonly #watch: Middleware = async (command, next) => {
    const execution = executionOf(command);
    if (!execution.place.parent) this.#standBetween(execution);
    if (!this.steps.add(execution)) return next();
    const label = this.steps.labelOf(execution);
    this.order.add(`start of ${label}`);
    await next();
    if (execution.isSuspended) return;
    this.order.add(`end of ${label}`);
    this.#lastEnded = label;
  };

  /** Each turn has a root and a journal of its own. */
  #standBetween(root: Execution): void {
    this.root = root;
    const { run } = root.place;
    const journal = run.journal as Required<Journal>;
    const own: Partial<Journal> = {
      checkpoint: (execution) => this.#checkpoint(journal, execution),
      delay: (...given) => this.#delay(journal, ...given),
      wait: (execution) => this.#wait(journal, execution),
      undone: (execution, by) => this.#undone(journal, execution, by),
      succeeded: () => {
        journal.succeeded(root);
        if (this.course.rollsBack) this.hasRolledBack = refuse(root, "failed by checkResume");
      },
    };
    const get = (_: Journal, key: keyof Journal): unknown => {
      const member = own[key] ?? journal[key];
      return typeof member === "function" ? member.bind(journal) : member;
    };
    run.reportTo(new Proxy(journal, { get }));
  }

  #checkpoint(journal: Journal, sequence: Execution): Pending {
    if (!isCheckpointed(sequence)) return journal.checkpoint(sequence);
    const { outcome, place } = sequence;
    if (this.hasRolledBack && !place.parent) return this.#turnBack(journal, sequence);
    if (outcome.verdict) return journal.checkpoint(sequence);

    const step = this.#lastEnded;
    const where = step ? `after ${step}` : "before its first step";
    // At its end, the next checkpoint is that of the sequence above.
    const isDue = !isAtEnd(sequence) && this.#comesTo("checkpoint", sequence, where, step);
    if (isDue) this.#handOver();
    const saving = journal.checkpoint(sequence);
    this.#noteReports();
    // The journal refuses what it cannot store, and the flow may yet get over that.
    const refused = sequence.outcome.verdict;
    if (refused) this.trouble ??= { step, why: refused.reason };
    return isDue ? this.#hold(saving) : saving;
  }

  /** No worker hands over before its first undo. But one may die there, with no step in flight. */
  async #turnBack(journal: Journal, root: Execution): Promise<void> {
    const isDue = this.#comesTo("fault", root, "after its last step", this.#lastEnded);
    if (isDue) await this.#job.outwaitLateWork();
    await journal.checkpoint(root);
    if (isDue && this.#isStopping) this.#job.lost = true;
    if (isDue) await this.#hold();
  }

  #undone(journal: Journal, execution: Execution, by: Execution): Pending {
    const step = this.steps.labelOf(execution);
    const isDue = this.#comesTo("undo", execution, `after the rollback() of ${step}`, step);
    if (isDue) this.#handOver();
    const saving = journal.undone(execution, by);
    return isDue ? this.#hold(saving) : saving;
  }

  #delay(
    journal: Required<Journal>,
    execution: Execution,
    milliseconds: number,
    restart: () => Pending,
  ): Pending {
    const step = this.steps.labelOf(execution);
    const where = `before a retry of ${step}`;
    if (milliseconds === 0 || !this.#comesTo("retry", execution, where, step))
      return this.#haste.delay();
    const longEnough = this.#job.parkAfter + milliseconds;
    return (this.#isStopping && journal.delay(execution, longEnough, restart)) || this.#hold();
  }

  async #wait(journal: Required<Journal>, execution: Execution): ReturnType<typeof journal.wait> {
    const step = this.steps.labelOf(execution);
    const isSleep = waitOf(execution.plan.type)?.kind === "sleep";
    if (isSleep && this.#comesTo("sleep", execution, `in ${step}`, step)) {
      if (this.#isStopping) this.#sleeper = step;
      await this.#hold();
    }
    return step === this.#sleeper ? journal.wait(execution) : this.#haste.wait(execution);
  }

  /** Notes a stop, and tells whether it is this trial's. */
  #comesTo(kind: string, execution: Execution, where: string, step: string | undefined): boolean {
    const owner = this.steps.labelOf(execution);
    const place = `${kind} of ${owner}`;
    const nth = (this.#counts.get(place) ?? 0) + 1;
    this.#counts.set(place, nth);
    const id = `${nth}: ${place}`;
    this.stops.set(id, { id, owner, step, where });
    return id === this.course.stop?.id;
  }

  get #isStopping(): boolean {
    return this.course.holdsFor === undefined;
  }

  #handOver(): void {
    if (this.#isStopping) this.#job.handOver.abort(undefined);
  }

  async #hold(saving?: Pending): Promise<void> {
    await saving;
    if (!this.#isStopping) await setTimeout(this.course.holdsFor);
  }

  #noteReports(): void {
    const [report] = this.#job.reports;
    const advice = "Give checkResume the queue's list, as { commands }";
    if (report) this.trouble ??= { step: this.#lastEnded, why: `${report.message}. ${advice}` };
  }
}
