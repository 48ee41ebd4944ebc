import type { ErrorFault, FailureFault, InvalidFault, NoopFault } from "../outcome/fault.js";
import type { Execution } from "./execution.js";

/** The state behind a command. Entry points use it too; users cannot. */
export let executionOf: (command: Face) => Execution;

/**
 * What the lifecycle knows of a command: its execution, which no subclass can see or shadow, and
 * the methods to call, in their order. Each may be async and runs at most once. A halt or exception
 * up to `onExecuting` ends the command; after that it is suppressed.
 */
export abstract class Face {
  readonly #execution: Execution;

  constructor(prepare: (command: never, type: never, given: unknown) => object, given: unknown) {
    this.#execution = prepare(this as never, new.target as never, given) as Execution;
  }

  static {
    executionOf = (command) => command.#execution;
  }

  /** At the call, when class fields are set. */
  protected onPending(): unknown {
    return;
  }

  protected onBeforeValidation(): unknown {
    return;
  }

  /** Runs once the input schema has passed, and reports through `this.errors`. */
  protected validate(): unknown {
    return;
  }

  protected onBeforeExecution(): unknown {
    return;
  }

  protected onExecuting(): unknown {
    return;
  }

  /**
   * Undoes a successful `execute()` when a later fault interrupts the command or an ancestor.
   * `databaseUndone` says that a transaction has already dropped its writes.
   */
  protected rollback(_circumstances: { databaseUndone: boolean }): unknown {
    return;
  }

  protected onAfterExecution(): unknown {
    return;
  }

  protected onSuccess(): unknown {
    return;
  }

  protected onNoop(_fault: NoopFault): unknown {
    return;
  }

  protected onInvalid(_fault: InvalidFault): unknown {
    return;
  }

  protected onFailure(_fault: FailureFault): unknown {
    return;
  }

  protected onError(_fault: ErrorFault): unknown {
    return;
  }

  protected onComplete(): unknown {
    return;
  }

  protected onInterrupted(): unknown {
    return;
  }
}
