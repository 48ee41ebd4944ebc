import { isDeepStrictEqual } from "node:util";
import { whyUnstorable } from "../codec/codec.js";
import { SharedContext, type Values, viewOf } from "../context/context.js";
import type { Execution } from "../execution/execution.js";
import { TOO_DEEP } from "./limits.js";
import { DELETED, isTooDeep, toPlain } from "./plain.js";

/** A value as it was at one moment, or why it cannot be saved. */
export type Snapshot = { readonly data: unknown } | { readonly problem: string };

/** Notes what a command and its descendants read from its context, and what they write to it. */
export class Observer {
  /** The keys read before they were written. */
  readonly #reads = new Map<string, Snapshot>();
  readonly #start: Values;
  readonly #written = new Set<string>();
  /** Those written on the command's own context, and not on a branch, which a sibling cannot see. */
  readonly #shadowed = new Set<string>();
  /** The names that a descendant's keys are merged under, each with the key. */
  readonly #renamed = new Map<string, string>();
  readonly #context: SharedContext;

  constructor(private readonly execution: Execution) {
    this.#context = execution.workspace.context;
    this.#start = { ...execution.workspace.context };
    observers.set(execution, [...(observers.get(execution) ?? []), this]);
    execution.lookThrough(lens);
  }

  read(key: string, value: unknown): void {
    if (this.#reads.has(key) || this.#shadowed.has(key) || !Object.hasOwn(this.#start, key)) return;
    // Any other value came from a step's mapped input, or from a write on a branch.
    if (Object.is(this.#start[key], value)) this.#reads.set(key, snapshot(key, value));
  }

  wrote(key: string, context: SharedContext): void {
    this.#written.add(key);
    if (this.worksOn(context)) this.#shadowed.add(key);
  }

  worksOn(context: SharedContext): boolean {
    return SharedContext.behind(context) === this.#context;
  }

  renames(key: string, name: string): void {
    this.#written.add(name);
    this.#renamed.set(name, key);
  }

  /** `writes` has the keys written, deleted or changed in place, as they are now. */
  finish(): Record<"reads" | "writes", Map<string, Snapshot>> {
    const writes = new Map<string, Snapshot>();
    // A body that timed out is on a branch of its own, and nothing that it wrote counts.
    const context = this.execution.activity.abandoned
      ? this.#context
      : this.execution.workspace.context;
    for (const [name, key] of this.#renamed) {
      // A value that was passed on unread, or merged over its equal, must be there for a replay.
      this.read(key, context[name]);
      this.read(name, context[name]);
    }
    for (const key of new Set([...this.#written, ...this.#reads.keys()])) {
      const now = key in context ? snapshot(key, context[key]) : { data: DELETED };
      if (this.#hasChanged(key, context, now)) writes.set(key, now);
    }
    return { reads: this.#reads, writes };
  }

  /** A write on a branch counts only if it shows: the branch may have been dropped. */
  #hasChanged(key: string, context: SharedContext, now: Snapshot): boolean {
    const was = Object.hasOwn(this.#start, key);
    if (this.#shadowed.has(key)) return was || key in context;
    if (was !== key in context || !Object.is(context[key], this.#start[key]))
      return this.#written.has(key);
    return this.#reads.has(key) && !isDeepStrictEqual(now, this.#reads.get(key));
  }
}

export function snapshot(key: string, value: unknown): Snapshot {
  try {
    if (isTooDeep(value)) return { problem: `${JSON.stringify(key)} ${TOO_DEEP}` };
    return { data: toPlain(value) };
  } catch (error) {
    return { problem: whyUnstorable(key, value) ?? `${JSON.stringify(key)}: ${error}` };
  }
}

const observers = new WeakMap<Execution, Observer[]>();
const views = new WeakMap<Execution, { context: SharedContext; view: SharedContext }>();

/** Those of a command and of its ancestors. */
function* observersFrom(execution: Execution | undefined): Generator<Observer> {
  for (let each = execution; each; each = each.place.parent) yield* observers.get(each) ?? [];
}

/** A renamed `output` is written by the merge of the step's branch, which no view sees. */
function tellRenames({ workspace, place }: Execution): void {
  for (const [key, name] of Object.entries(workspace.branch?.save().renames ?? {})) {
    for (const observer of observersFrom(place.parent)) observer.renames(key, name);
  }
}

/** Each command has a view of its own, so that concurrent commands are told apart. */
function lens(execution: Execution, context: SharedContext): SharedContext {
  const known = views.get(execution);
  if (known?.context === context) return known.view;
  if (!known) tellRenames(execution);

  const tell = (key: PropertyKey, note: (observer: Observer, key: string) => void): void => {
    if (typeof key !== "string") return;
    for (const observer of observersFrom(execution)) note(observer, key);
  };
  const reading = (key: PropertyKey): void =>
    tell(key, (observer, name) => observer.read(name, context[name]));
  const writing = (key: PropertyKey): void =>
    tell(key, (observer, name) => observer.wrote(name, context));

  const view = viewOf(context, {
    get(_, key) {
      reading(key);
      return context[key];
    },
    has(_, key) {
      reading(key);
      return key in context;
    },
    getOwnPropertyDescriptor(_, key) {
      reading(key);
      return Reflect.getOwnPropertyDescriptor(context, key);
    },
    set(_, key, value) {
      // A write of an equal value on a branch shows as none, and does so in a replay only if the key is there.
      const isOnBranch = (observer: Observer): boolean => !observer.worksOn(context);
      tell(key, (observer, name) => isOnBranch(observer) && observer.read(name, value));
      writing(key);
      return Reflect.set(context, key, value);
    },
    deleteProperty(_, key) {
      // Without the key in its stub, a replay would have nothing to delete.
      reading(key);
      writing(key);
      return Reflect.deleteProperty(context, key);
    },
  });
  views.set(execution, { context, view });
  return view;
}
