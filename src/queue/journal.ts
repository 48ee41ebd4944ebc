import type { Execution } from "../execution/execution.js";
import type { Journal } from "../execution/seams.js";
import { defect, settle } from "../execution/verdicts.js";
import { Capture, suppressedIn } from "./capture.js";
import { isStepSlot } from "./catalogue.js";
import type { Checkpoint, SavedSuppression } from "./format.js";
import { pack } from "./pack.js";
import { packWithin, prune, pruneCheckpoint } from "./storable.js";

/** Where a journal keeps its checkpoints. */
export interface Shelf {
  readonly lost: boolean;
  readonly limit: number;
  put(checkpoint: string): Promise<void>;
}

/** Saves a checkpoint of one job each time that its run gets somewhere. */
export class JobJournal implements Journal {
  readonly #capture = new Capture();
  #last: string | undefined;
  #stored: Promise<void> = Promise.resolve();

  /** `earlier` are the suppressed errors of the workers that ran the job before. */
  constructor(
    private readonly root: Execution,
    private readonly shelf: Shelf,
    private readonly earlier: readonly SavedSuppression[] = [],
  ) {
    root.run.journal = this;
    // Writing the same state again would count as progress, and hide a step that kills workers.
    if (root.resumption) this.#last = this.#pack(undefined).text;
  }

  get lost(): boolean {
    return this.shelf.lost;
  }

  get suppressed(): SavedSuppression[] {
    return [...this.earlier, ...suppressedIn(this.root)];
  }

  save(sequence: Execution): Promise<void> {
    if (!isCheckpointed(sequence)) return Promise.resolve();
    let { text, problems } = this.#pack(sequence);
    if (problems.length > 0 && this.#refuse(sequence, problems)) text = this.#pack(sequence).text;
    if (text !== this.#last) this.#stored = this.shelf.put(text);
    this.#last = text;
    return this.#stored;
  }

  verify(root: Execution): void {
    if (this.#last !== undefined) return;
    const { limit } = this.shelf;
    this.#refuse(root, [
      ...prune({ ...root.context }, limit).map(([, why]) => `the context's ${why}`),
      ...prune({ result: root.result }, limit).map(([, why]) => `its ${why}`),
    ]);
  }

  /** What cannot be stored is left out, so that the rollback which follows is still saved. */
  #pack(resting: Execution | undefined): { text: string; problems: string[] } {
    const checkpoint: Checkpoint = {
      root: this.#capture.take(this.root, resting),
      suppressed: this.suppressed,
    };
    const text = packWithin(checkpoint, this.shelf.limit);
    if (text !== undefined) return { text, problems: [] };
    const problems = pruneCheckpoint(checkpoint.root, this.shelf.limit);
    return { text: pack(checkpoint), problems };
  }

  #refuse(execution: Execution, problems: readonly string[]): boolean {
    if (problems.length === 0 || execution.verdict) return false;
    return settle(
      execution,
      defect(execution, `${execution.plan.name} cannot be saved: ${problems.join("; ")}`),
    );
  }
}

/** A plain command is one unit with all that it calls, and so is a transactional sequence. */
function isCheckpointed({ plan, parent, slot, ended }: Execution): boolean {
  if (!plan.steps || plan.transactional || ended) return false;
  return !parent || (isStepSlot(slot) && isCheckpointed(parent));
}
