import { copyOf, type SharedContext, stateOf, type Values, valuesOf } from "./context.js";
import { Snapshot } from "./snapshot.js";
import { type Held, heldIn, isSame, put, watchWrite } from "./writes.js";

/** The names under which a branch's keys are merged, where they are not their own. */
export type Renames = Readonly<Record<string, string>>;

/** What a key held inside a branch and outside it, before the branch's write was merged. */
export type Masked = readonly [key: PropertyKey, inside: Held, outside: Held];

/** A branch but for its values and what it is a branch of, as a checkpoint keeps it. */
export interface SavedBranch {
  /** The values that count as unchanged. */
  base?: Values | undefined;
  merged?: boolean | undefined;
  published?: readonly string[] | undefined;
  renames?: Renames | undefined;
  given?: readonly string[] | undefined;
  masked?: readonly Masked[] | undefined;
}

const NONE: readonly never[] = [];

/** A shallow copy of a context, whose changes can be merged back. */
export class Branch {
  /** The branch that it comes from, if it is one: that context may be shelved too. */
  readonly #outer: SharedContext | Branch;
  #context: SharedContext | Snapshot;
  #base: Snapshot;
  #merged = false;
  #frozen = false;
  /** The keys that count as written, even if they hold what they did before. */
  #published: readonly string[] = NONE;
  /** The keys of a mapped `input` or a loop's entry. */
  given: readonly string[] = NONE;
  /** The keys that it came with, and whose writes are noted. */
  #watched: readonly string[] = NONE;
  #masked: readonly Masked[] = NONE;
  /** What it was last shelved beside. */
  #common: Snapshot | undefined;

  private constructor(
    outer: SharedContext,
    context: SharedContext,
    base: Snapshot,
    readonly renames: Renames | undefined,
  ) {
    const around = stateOf(outer).branch;
    this.#outer = around ?? outer;
    this.#context = context;
    this.#base = base;
    stateOf(context).belongTo(this);
    if (around) this.#watched = around.#watched;
    if (renames) this.#watched = [...this.#watched, ...Object.keys(renames)];
  }

  static of(outer: SharedContext, given?: object, renames?: Renames): Branch {
    const base = new Snapshot(outer, true);
    const branch = new Branch(outer, base.toContext(), base, renames);
    if (given) branch.given = branch.show(given);
    else branch.watch();
    return branch;
  }

  static restore(outer: SharedContext, context: SharedContext, saved: SavedBranch): Branch {
    const { base = {}, renames, merged = false, published = NONE, masked = NONE } = saved;
    const branch = new Branch(outer, context, new Snapshot(base, true), renames);
    branch.#merged = merged;
    branch.#published = published;
    branch.#masked = masked;
    branch.given = saved.given ?? NONE;
    branch.watch();
    return branch;
  }

  save(): SavedBranch {
    return {
      base: { ...this.#base.toContext() },
      merged: this.#merged,
      published: this.#published,
      renames: this.renames,
      given: this.given,
      masked: this.#masked,
    };
  }

  get context(): SharedContext {
    if (this.#context instanceof Snapshot) {
      this.#context = this.#context.toContext();
      stateOf(this.#context).belongTo(this);
      if (this.#frozen) Object.freeze(this.#context);
    }
    return this.#context;
  }

  get outer(): SharedContext {
    return this.#outer instanceof Branch ? this.#outer.context : this.#outer;
  }

  get isMerged(): boolean {
    return this.#merged;
  }

  /** Adds values that are seen on the branch alone: they are no changes. Gives their keys. */
  show(values: object): string[] {
    const { context } = this;
    const shown = copyOf(valuesOf(values, context));
    const published = this.#published;
    for (const key of Reflect.ownKeys(shown)) {
      context[key] = shown[key];
      this.#base.set(key, shown[key]);
    }
    this.#published = published;
    this.watch();
    return Object.keys(shown);
  }

  /** Notes each write to `keys`, here and on the branches made from here: an equal value shows none. */
  watch(keys = this.#watched): void {
    this.#watched = keys;
    for (const key of keys) watchWrite(this.context, key, this);
  }

  publish(key: string): void {
    if (!this.#published.includes(key)) this.#published = this.#published.concat(key);
  }

  /** Whether a key that nobody has written holds a value from outside, which must not be passed on. */
  guards(key: string): boolean {
    if (!this.#watched.includes(key) || this.given.includes(key)) return false;
    const isStepsOwn = this.renames || this.given !== NONE;
    return !!isStepsOwn || !(this.#outer instanceof Branch) || this.#outer.guards(key);
  }

  /** Publishes what it was given under a key that has another name outside. Gives those unwritten. */
  publishRenamed(): readonly string[] {
    if (!this.renames) return NONE;
    const keys = Object.keys(this.renames);
    for (const key of keys) if (this.given.includes(key)) this.publish(key);
    const written = this.written();
    return keys.filter((key) => !Object.hasOwn(written, key));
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
      const inside = this.#base.held(key);
      const outside = heldIn(outer, name);
      if (!this.#merged && !isSame(inside, outside)) {
        this.#masked = [...this.#masked, [key, inside, outside]];
      }
      put(outer, name, heldIn(context, key));
    }
    this.#base = now;
    this.#merged = true;
    for (const key of this.#published) stateOf(outer).branch?.publish(this.#outerName(key));
    this.#published = NONE;
  }

  /** The keys that it has merged in the place of another value than it began with. */
  get maskedKeys(): PropertyKey[] {
    return this.#masked.map(([key]) => key);
  }

  /** `key` has gone from `written` back to `before`. So does the merged value, wherever it went. */
  takeBack(key: PropertyKey, written: Held, before: Held): void {
    if (this.#merged) {
      this.#base = new Snapshot(this.context, true);
      const masked = this.#masked.find((each) => each[0] === key && isSame(each[1], before));
      takeBack(this.outer, this.#outerName(key), written, masked ? masked[2] : before);
    }
    if (isSame(this.#base.held(key), before)) {
      this.#published = this.#published.filter((each) => each !== key);
    }
  }

  /** Lets go of its context, and keeps what differs from `common`. The next read rebuilds it. */
  shelve(common = this.#common): void {
    if (!common || this.#context instanceof Snapshot) return;
    this.#common = common;
    this.#context = new Snapshot(this.#context, true).shrink(common);
    this.#base.shrink(common);
    this.#watched = this.given = this.#published = NONE;
  }

  /** Freezes its context, now or when that is rebuilt. */
  freeze(): void {
    this.#frozen = true;
    if (!(this.#context instanceof Snapshot)) Object.freeze(this.#context);
  }

  #outerName<Key extends PropertyKey>(key: Key): Key | string {
    const { renames } = this;
    return renames && Object.hasOwn(renames, key) ? (renames[key as string] as string) : key;
  }
}

/** Puts `before` in the place of what was `written` under a key, unless someone has written since. */
export function takeBack(
  context: SharedContext,
  key: PropertyKey,
  written: Held,
  before: Held,
): void {
  if (!isSame(heldIn(context, key), written)) return;
  put(context, key, before);
  stateOf(context).branch?.takeBack(key, written, before);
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
  const { branch } = stateOf(context);
  return branch ? outermost(branch.outer) : context;
}
