import type { Execution } from "../execution/execution.js";
import type { Journal } from "../execution/seams.js";
import { defect, settle } from "../execution/verdicts.js";
import { Capture, suppressedIn } from "./capture.js";
import { isStepSlot } from "./catalogue.js";
import { hasAdvanced } from "./crashes.js";
import type { Checkpoint, SavedCommand, SavedSuppression } from "./format.js";
import { pack } from "./pack.js";
import { packWithin, prune, pruneCheckpoint } from "./storable.js";
import type { Workshop } from "./workshop.js";

/** Where a journal keeps its checkpoints. */
export interface Shelf {
  readonly lease: { readonly aborted: boolean };
  put(checkpoint: string, isProgress: boolean): Promise<void>;
}

/** Saves a checkpoint of one job each time that its run gets somewhere. */
export class JobJournal implements Journal {
  readonly #capture: Capture;
  #last: string | undefined;
  #stored: Promise<void> = Promise.resolve();

  /** `earlier` is the checkpoint from which the run was restored. */
  constructor(
    private readonly root: Execution,
    private readonly shelf: Shelf,
    private readonly workshop: Workshop,
    private readonly earlier: Checkpoint | undefined,
  ) {
    root.run.journal = this;
    this.#capture = new Capture((type) => workshop.catalogue.finds(type, workshop.report));
    if (earlier) this.#last = this.#pack(undefined).text;
  }

  get lost(): boolean {
    return this.shelf.lease.aborted;
  }

  get suppressed(): SavedSuppression[] {
    return [...(this.earlier?.suppressed ?? []), ...suppressedIn(this.root)];
  }

  save(sequence: Execution): Promise<void> {
    if (!isCheckpointed(sequence)) return Promise.resolve();
    const { root, text, problems } = this.#pack(sequence);
    // The fault is saved by the rollback that follows, when no parallel step is in flight.
    if (this.#refuse(sequence, problems) || text === this.#last) return this.#stored;
    this.#last = text;
    this.#stored = this.shelf.put(text, !this.earlier || hasAdvanced(this.earlier.root, root));
    return this.#stored;
  }

  linger(body: Promise<unknown>): void {
    this.workshop.linger(body);
  }

  verify(root: Execution): void {
    if (this.#last !== undefined) return;
    const limit = this.workshop.maxPayloadBytes;
    this.#refuse(root, [
      ...prune({ ...root.context }, limit).map(([, why]) => `the context's ${why}`),
      ...prune({ result: root.result }, limit).map(([, why]) => `its ${why}`),
    ]);
  }

  /** What cannot be stored is left out, so that the rollback which follows is still saved. */
  #pack(resting: Execution | undefined): { root: SavedCommand; text: string; problems: string[] } {
    const root = this.#capture.take(this.root, resting);
    const checkpoint: Checkpoint = { root, suppressed: this.suppressed };
    const text = packWithin(checkpoint, this.workshop.maxPayloadBytes);
    if (text !== undefined) return { root, text, problems: [] };
    const problems = pruneCheckpoint(root, this.workshop.maxPayloadBytes);
    return { root, text: pack(checkpoint), problems };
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
