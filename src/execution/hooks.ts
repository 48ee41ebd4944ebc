import type { ErrorFault, FailureFault, InvalidFault, NoopFault } from "../outcome/fault.js";

/**
 * The methods that the lifecycle calls, in their order. Each may be async and runs at most once.
 * A halt or exception up to `onExecuting` ends the command; after that it is suppressed.
 */
export abstract class Hooks {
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

export const STATUS_HOOKS = {
  success: "onSuccess",
  noop: "onNoop",
  invalid: "onInvalid",
  failure: "onFailure",
  error: "onError",
} as const;

export type HookName =
  | `on${"Pending" | "BeforeValidation" | "BeforeExecution" | "Executing" | "AfterExecution"}`
  | (typeof STATUS_HOOKS)[keyof typeof STATUS_HOOKS]
  | `on${"Complete" | "Interrupted"}`;

export type Methods = Record<HookName | "validate" | "rollback", (argument?: unknown) => unknown>;

/** A command's hooks, which only its subclass and the lifecycle may call. */
export function methodsOf(command: Hooks): Methods {
  return command as unknown as Methods;
}

const unwritten = methodsOf(Hooks.prototype);

export function hasMethod(command: Hooks, name: keyof Methods): boolean {
  return methodsOf(command)[name] !== unwritten[name];
}

// These two are spelt out: a read by a fixed name is several times faster than one by a variable.

export function hasOpeningHooks(command: Hooks): boolean {
  const methods = methodsOf(command);
  return (
    methods.onPending !== unwritten.onPending ||
    methods.onBeforeValidation !== unwritten.onBeforeValidation ||
    methods.validate !== unwritten.validate ||
    methods.onBeforeExecution !== unwritten.onBeforeExecution ||
    methods.onExecuting !== unwritten.onExecuting
  );
}

export function hasSuccessHooks(command: Hooks): boolean {
  const methods = methodsOf(command);
  return (
    methods.onAfterExecution !== unwritten.onAfterExecution ||
    methods.onSuccess !== unwritten.onSuccess ||
    methods.onComplete !== unwritten.onComplete
  );
}
