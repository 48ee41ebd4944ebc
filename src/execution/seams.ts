import type { Branch } from "../context/branch.js";
import type { SharedContext } from "../context/context.js";
import type { Execution } from "./execution.js";

/** Keeps a run's progress outside the process. The queue sets one on the run. */
export interface Journal {
  /** True once the run is another process's: this one must undo nothing and call no hook. */
  readonly lost: boolean;
  /**
   * Called when a command has passed a step, and around each rollback that it runs. It never
   * rejects: what cannot be kept becomes the command's fault.
   */
  save(execution: Execution): Promise<void>;
  /** Called when the root's `execute()` has succeeded, while a fault can still undo it. */
  verify(root: Execution): void;
  /** Called with a body that a timeout has abandoned. It resolves once its late work is undone. */
  linger(body: Promise<unknown>): void;
}

/** Gives what a command and its descendants see as `this.context`. Fixtures watch through one. */
export type Lens = (execution: Execution, context: SharedContext) => SharedContext;

/** What an execution that a journal has rebuilt had under way when it was saved. */
export interface Resumption {
  /** The steps of the current stage that had started, by slot; rebuilt where they had progress. */
  readonly started: Map<string, Execution | undefined>;
  /** The branches that its policies had made, outermost first. */
  readonly branches: Branch[];
  /** Where its steps begin among its children, after those of its opening hooks. */
  readonly firstStep: number;
}
