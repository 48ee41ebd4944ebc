import type { Execution } from "../execution/execution.js";

/** The steps that a trial has started. */
export class Steps {
  /** The last try of each, by its label. */
  readonly tries = new Map<string, Execution>();
  readonly #labels = new Map<string, string>();
  readonly #namesakes = new Map<string, number>();

  /** Tells whether it is a step. What a rollback or closing hook starts is not: nothing is undone for its fault. */
  add(step: Execution): boolean {
    for (let each = step; each.place.parent; each = each.place.parent) {
      if (each.place.detached) return false;
    }
    if (step.place.parent) this.tries.set(this.labelOf(step), step);
    return step.place.parent !== undefined;
  }

  /**
   * `Pack > ReserveLine #2`: the names down from the root, numbered where siblings share one. Unlike
   * its path, a step keeps this in a world whose ids, and so whose keys, are new.
   */
  labelOf({ place: { parent, path }, plan: { name } }: Execution): string {
    if (!parent) return name;
    let label = this.#labels.get(path);
    if (label === undefined) {
      const shared = parent.place.parent ? `${this.labelOf(parent)} > ${name}` : name;
      const nth = (this.#namesakes.get(shared) ?? 0) + 1;
      label = nth > 1 ? `${shared} #${nth}` : shared;
      this.#namesakes.set(shared, nth);
      this.#labels.set(path, label);
    }
    return label;
  }

  /** Whether the step ran inside a command that ended badly. */
  isUnderFault(label: string): boolean {
    let above = this.tries.get(label)?.place.parent;
    while (above && !above.outcome.isBad) above = above.place.parent;
    return above !== undefined;
  }
}
