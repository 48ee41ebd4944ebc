import { assign, copyOf, type SharedContext, tiesOf } from "./context.js";

/** A shallow copy of a context, whose changes can be merged back. */
export class Branch {
  /** Set where the merge is left to a parallel group, which first looks for conflicts. */
  held = false;
  merged = false;
  readonly #published: string[] = [];

  constructor(
    readonly outer: SharedContext,
    readonly context: SharedContext = copyOf(outer),
    /** The values that count as unchanged. */
    readonly base: SharedContext = copyOf(outer),
  ) {
    tiesOf(context).branch = this;
  }

  /** Adds values that are seen on the branch alone: they are no changes. */
  show(values: object): void {
    const shown = copyOf(values);
    assign(this.context, shown);
    assign(this.base, shown);
  }

  /** Makes shown values count as changes after all, as a declared output must. */
  publish(keys: readonly string[]): void {
    for (const key of keys) {
      if (!this.#published.includes(key)) this.#published.push(key);
      if (key in this.context && !Object.is(this.base[key], this.outer[key])) delete this.base[key];
    }
  }

  /** The keys added, changed or deleted since the branch was made or last merged. */
  changes(): PropertyKey[] {
    const { base, context } = this;
    const written = Reflect.ownKeys(context).filter(
      (key) => !(key in base) || !Object.is(base[key], context[key]),
    );
    return written.concat(Reflect.ownKeys(base).filter((key) => !(key in context)));
  }

  merge(changes: readonly PropertyKey[] = this.changes()): void {
    const { base, context, outer } = this;
    this.merged = true;
    for (const key of changes) {
      if (key in context) {
        base[key] = context[key];
        Reflect.set(outer, key, context[key]);
      } else {
        delete base[key];
        Reflect.deleteProperty(outer, key);
      }
    }
    tiesOf(outer).branch?.publish(this.#published.splice(0));
  }
}

/** Carries outwards what was written to a branch after its merge, by a `rollback()` say. */
export function mergeAgain(context: SharedContext): void {
  for (let branch = tiesOf(context).branch; branch?.merged; branch = tiesOf(branch.outer).branch) {
    branch.merge();
  }
}

/** The context that all the branches around this one come from. */
export function outermost(context: SharedContext): SharedContext {
  const { branch } = tiesOf(context);
  return branch ? outermost(branch.outer) : context;
}
