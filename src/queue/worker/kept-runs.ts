import type { Kept } from "../checkpoint/host.js";
import type { BullJob } from "../stored/job.js";
import type { Turn } from "./turn.js";

const MOST_KEPT = 32;
const KEEP_FOR = 10_000;

/** A parked run, and the turn in which it parked. */
export interface KeptRun {
  readonly run: Kept;
  readonly turn: Turn;
}

/** The runs that a worker has parked last. Rebuilding one at each park would cost a whole log each time. */
export class KeptRuns {
  /** By the job's id, oldest first. */
  readonly #runs = new Map<string, KeptRun & { timer: ReturnType<typeof setTimeout> }>();

  /** `drop` unwinds a run that will not go on here. */
  constructor(private readonly drop: (run: Kept) => void) {}

  keep(kept: KeptRun): void {
    const { id } = kept.turn.job;
    this.forget(id);
    this.#runs.set(id, { ...kept, timer: setTimeout(() => this.forget(id), KEEP_FOR).unref() });
    const [oldest = id] = this.#runs.keys();
    if (this.#runs.size > MOST_KEPT) this.forget(oldest);
  }

  /** Gives the run of a job that no worker has taken since it parked. */
  take(job: BullJob): KeptRun | undefined {
    const kept = this.#remove(job.id);
    if (!kept || comesStraightBack(job, kept.turn.job)) return kept;
    this.drop(kept.run);
    return undefined;
  }

  forget(id: string): void {
    const kept = this.#remove(id);
    if (kept) this.drop(kept.run);
  }

  clear(): void {
    for (const id of this.#runs.keys()) this.forget(id);
  }

  #remove(id: string): KeptRun | undefined {
    const kept = this.#runs.get(id);
    clearTimeout(kept?.timer);
    this.#runs.delete(id);
    return kept;
  }
}

function comesStraightBack(job: BullJob, parked: BullJob): boolean {
  return (
    job.data?.cmdId === parked.data.cmdId &&
    job.timestamp === parked.timestamp &&
    job.attemptsStarted === parked.attemptsStarted + 1 &&
    job.stalledCounter === parked.stalledCounter
  );
}
