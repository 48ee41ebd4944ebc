import { Branch } from "../context/branch.js";
import { assign, copyOf, type SharedContext, stateOf, valuesOf } from "../context/context.js";
import type { Snapshot } from "../context/snapshot.js";
import type { Contract } from "../contract/contract.js";
import { Inherited } from "./inherited.js";

/** Gives a view of a context, or of another view, that a command then sees as `this.context`. */
export type Lens<Viewer> = (viewer: Viewer, context: SharedContext) => SharedContext;

/** The context that a command works on, and what it has parsed from it. */
export class Workspace {
  /** The branch that the command was started on. Its policies may add others. */
  branch: Branch | undefined;
  /** Whether the context holds other steps' keys. False for a root, and for a procedure's steps. */
  isShared = false;
  /** What the input schema parsed, once it has. */
  input: { readonly value: unknown } | undefined;
  inherited: Inherited | undefined;
  /** What a sequence's parsed values have replaced in a context that the user owns. */
  #unparsed: SharedContext | undefined;
  /** The branches that its policies had made in another process, outermost first. */
  #restored: Branch[] | undefined;

  /** Once its context has been shelved: the branches that it is on, innermost first. */
  shelf: readonly Branch[] | undefined;
  #context: SharedContext | undefined;

  constructor(context: SharedContext) {
    this.#context = context;
  }

  get context(): SharedContext {
    return this.#context ?? (this.shelf as [Branch])[0].context;
  }

  /** Lets go of its context until that is read. With no arguments, it does so again. */
  shelve(branches = this.shelf, common?: Snapshot): void {
    if (!branches) return;
    this.shelf = branches;
    this.#context = this.inherited = undefined;
    for (const branch of branches) branch.shelve(common);
  }

  share(isShared = true): void {
    this.isShared = isShared;
  }

  moveTo(context: SharedContext): void {
    this.#context = context;
  }

  startOn(branch: Branch): void {
    this.branch = branch;
    this.#context = branch.context;
  }

  restore(context: SharedContext, branches: Branch[]): void {
    this.#context = context;
    this.#restored = branches;
  }

  branchOff(): Branch {
    const branch = this.#restored?.shift() ?? Branch.of(this.context);
    this.#context = branch.context;
    this.inherited?.watch(branch.context);
    return branch;
  }

  /** Notes which of a step's output keys are there already, and may be taken for its own. */
  noteInherited(contract: Contract): void {
    const { context, branch } = this;
    const isInherited = (key: string): boolean =>
      key in context &&
      (contract.inputKeys.includes(key) ? !!branch?.guards(key) : !branch?.given.includes(key));
    const keys = contract.namedOutputs.filter(isInherited);
    if (keys.length === 0) return;
    this.inherited = new Inherited(keys, context);
    this.inherited.watch(context);
  }

  keepInput(parsed: Workspace["input"]): void {
    this.input = parsed;
  }

  /** Lets a sequence's steps see the values that it has parsed. */
  show(values: object): void {
    if (this.branch) {
      this.branch.show(values);
      return;
    }
    if (stateOf(this.context).owned) this.#unparsed = copyOf(this.context);
    assign(this.context, valuesOf(values));
  }

  /** Puts back what `show` replaced, where nobody has changed it since, so it can be parsed again. */
  unshow(context: SharedContext): void {
    const unparsed = this.#unparsed;
    if (!unparsed) return;
    for (const [key, value] of Object.entries(this.input?.value ?? {})) {
      if (!Object.is(context[key], value)) continue;
      if (key in unparsed) context[key] = unparsed[key];
      else delete context[key];
    }
  }
}
