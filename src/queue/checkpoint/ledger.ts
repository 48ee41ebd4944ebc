import { type SharedContext, stateOf } from "../../context/context.js";
import type { Execution } from "../../execution/execution.js";
import { ROOT_CONTEXT } from "../stored/record.js";

/** What the earlier records of a job have said. */
export class Ledger {
  /** Each context's id, and whether it was saved as merged. */
  readonly contexts = new Map<SharedContext, { readonly id: number; merged: boolean }>();
  /** The commands that are in a record, and among them those that are there as ended steps. */
  readonly mentioned = new Set<Execution>();
  readonly closed = new Set<Execution>();
  /** Those that another worker had begun, and that start again whole. */
  readonly dropped = new Set<Execution>();
  /** Those that were saved as ended while a deadline had left their code running. */
  readonly late = new Set<Execution>();
  #lastId = ROOT_CONTEXT;

  note(context: SharedContext, id = this.contexts.get(context)?.id ?? this.#lastId + 1): number {
    this.#lastId = Math.max(this.#lastId, id);
    this.contexts.set(context, { id, merged: stateOf(context).branch?.isMerged ?? false });
    return id;
  }
}
