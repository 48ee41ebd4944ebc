import { copyOf, type SharedContext, stateOf, type Values } from "./context.js";
import { Snapshot } from "./snapshot.js";

/** The names under which a branch's keys are merged, where they are not their own. */
export type Renames = Readonly<Record<string, string>>;

/** A branch but for its values and what it is a branch of, as a checkpoint keeps it. */
export interface SavedBranch {
  /** The values that count as unchanged. */
  base?: Values | undefined;
  merged?: boolean | undefined;
  published?: string[] | undefined;
  renames?: Renames | undefined;
}

/** A shallow copy of a context, whose changes can be merged back. */
export class Branch {
  #base: Snapshot;
  #merged = false;
  /** The declared outputs, which leave the branch even if they are values that it was shown. */
  #published: string[] = [];

  private constructor(
    readonly outer: SharedContext,
    readonly context: SharedContext,
    base: Snapshot,
    private readonly renames: Renames | undefined,
  ) {
    this.#base = base;
    stateOf(context).belongTo(this);
  }

  static of(outer: SharedContext, shown?: object, renames?: Renames): Branch {
    const base = new Snapshot(outer, true);
    const branch = new Branch(outer, base.toContext(), base, renames);
    if (shown) branch.show(shown);
    return branch;
  }

  static restore(outer: SharedContext, context: SharedContext, saved: SavedBranch): Branch {
    const branch = new Branch(outer, context, new Snapshot(saved.base ?? {}, true), saved.renames);
    branch.#merged = saved.merged ?? false;
    branch.#published = [...(saved.published ?? [])];
    return branch;
  }

  save(): SavedBranch {
    const base = { ...this.#base.toContext() };
    return { base, merged: this.#merged, published: [...this.#published], renames: this.renames };
  }

  get isMerged(): boolean {
    return this.#merged;
  }

  /** Adds values that are seen on the branch alone: they are no changes. */
  show(values: object): void {
    const shown = copyOf(values);
    for (const key of Reflect.ownKeys(shown)) {
      this.context[key] = shown[key];
      this.#base.set(key, shown[key]);
    }
  }

  publish(keys: readonly string[]): void {
    for (const key of keys) if (!this.#published.includes(key)) this.#published.push(key);
  }

  /** Publishes each key that has another name outside. */
  publishRenamed(): void {
    if (this.renames) this.publish(Object.keys(this.renames));
  }

  /** The keys added, changed or deleted since the branch was made or last merged. */
  changes(now = new Snapshot(this.context, true)): PropertyKey[] {
    const { context, outer } = this;
    const changes = this.#base.changesTo(now);
    for (const key of this.#published) {
      const name = this.#outerName(key);
      const isNews = !(name in outer) || !Object.is(context[key], outer[name]);
      if (isNews && key in context && !changes.includes(key)) changes.push(key);
    }
    return changes;
  }

  /** What was written or published, for a branch that is not merged. */
  written(): Values {
    const { context } = this;
    const keys = [...this.changes(), ...this.#published].filter((key) => key in context);
    return Object.fromEntries(keys.map((key) => [key, context[key]]));
  }

  /** Carries its changes out, or just `some` of them. */
  merge(some?: readonly PropertyKey[]): void {
    const { context, outer, renames } = this;
    const now = new Snapshot(context, true);
    const taken = renames && Object.values<PropertyKey>(renames);
    for (const key of some ?? this.changes(now)) {
      const name = this.#outerName(key);
      if (taken?.includes(key) && !Object.hasOwn(renames as Renames, key)) continue;
      if (key in context) Reflect.set(outer, name, context[key]);
      else Reflect.deleteProperty(outer, name);
    }
    this.#base = now;
    this.#merged = true;
    if (this.#published.length === 0) return;
    const published = this.#published.splice(0).map((key) => this.#outerName(key));
    stateOf(outer).branch?.publish(published);
  }

  #outerName<Key extends PropertyKey>(key: Key): Key | string {
    const { renames } = this;
    return renames && Object.hasOwn(renames, key) ? (renames[key as string] as string) : key;
  }
}

/** The branches from that of `context` outwards. */
export function branchesAround(context: SharedContext): Branch[] {
  const branches: Branch[] = [];
  for (let each = stateOf(context).branch; each; each = stateOf(each.outer).branch) {
    branches.push(each);
  }
  return branches;
}

/** Carries outwards what was written to a branch after its merge, by a `rollback()` say. */
export function mergeAgain(context: SharedContext): void {
  for (let each = stateOf(context).branch; each?.isMerged; each = stateOf(each.outer).branch) {
    each.merge();
  }
}

/** The context that all the branches around this one come from. */
export function outermost(context: SharedContext): SharedContext {
  return branchesAround(context).at(-1)?.outer ?? context;
}
