import type { ErrorFault, FailureFault, InvalidFault, NoopFault } from "../outcome/fault.js";
import type { Execution } from "./execution.js";

/** The state behind a command. Entry points use it too; users cannot. */
export let executionOf: (command: Hooks) => Execution;

/** Stands for every hook that no subclass has written. */
export function unwritten(): void {}

/**
 * The methods that the lifecycle calls, in their order. Each may be async and runs at most once. A
 * halt, an exception or a returned `failure()` ends the command up to `onExecuting`, and is
 * suppressed after that.
 */
export abstract class Hooks {
  /** Private, so that no subclass can see or shadow it. */
  readonly #execution: Execution;

  constructor(prepare: (command: never, type: never, given: unknown) => object, given: unknown) {
    this.#execution = prepare(this as never, new.target as never, given) as Execution;
  }

  /** At the call, when class fields are set. */
  protected onPending(): unknown {
    return;
  }

  /** Before the input schema. */
  protected onBeforeValidation(): unknown {
    return;
  }

  /** Runs once the input schema has passed, and reports through `this.errors`. */
  protected validate(): unknown {
    return;
  }

  /** Once the input is valid. */
  protected onBeforeExecution(): unknown {
    return;
  }

  /** Just before `execute()`, when the state is `executing`. */
  protected onExecuting(): unknown {
    return;
  }

  /**
   * Undoes a successful `execute()` when a later fault interrupts the command or an ancestor.
   * `databaseUndone` says that a transaction has already dropped its writes. Under
   * `rollbackIfUnsure`, `unsure` says that no try has succeeded, but one may have done its work.
   */
  protected rollback(_circumstances: { databaseUndone: boolean; unsure?: true }): unknown {
    return;
  }

  /** The first closing hook, whatever the outcome. The state is final. */
  protected onAfterExecution(): unknown {
    return;
  }

  /** When the status is `success`. */
  protected onSuccess(): unknown {
    return;
  }

  /** When the status is `noop`. */
  protected onNoop(_fault: NoopFault): unknown {
    return;
  }

  /** When the status is `invalid`. */
  protected onInvalid(_fault: InvalidFault): unknown {
    return;
  }

  /** When the status is `failure`. */
  protected onFailure(_fault: FailureFault): unknown {
    return;
  }

  /** When the status is `error`. */
  protected onError(_fault: ErrorFault): unknown {
    return;
  }

  /** The last hook after a success. */
  protected onComplete(): unknown {
    return;
  }

  /** The last hook after any fault. */
  protected onInterrupted(): unknown {
    return;
  }

  static {
    executionOf = (command) => command.#execution;
    // One function for them all, so that one comparison tells whether there is a hook to call.
    for (const name of Object.getOwnPropertyNames(this.prototype)) {
      if (name !== "constructor") Reflect.set(this.prototype, name, unwritten);
    }
  }
}

export const STATUS_HOOKS = {
  noop: "onNoop",
  invalid: "onInvalid",
  failure: "onFailure",
  error: "onError",
} as const;

export type HookName =
  | `on${"Pending" | "BeforeValidation" | "BeforeExecution" | "Executing" | "AfterExecution"}`
  | (typeof STATUS_HOOKS)[keyof typeof STATUS_HOOKS]
  | `on${"Success" | "Complete" | "Interrupted"}`;

export type Method = (...given: unknown[]) => unknown;

type MethodName = HookName | "validate" | "execute" | "rollback" | "isOk";

/** A command's methods, most of which only its subclass and the engine may call. */
export function methodsOf(command: Hooks): Record<MethodName, Method> {
  return command as never;
}

export function hasOpeningHooks(command: Hooks): boolean {
  const { onPending, onBeforeValidation, validate, onBeforeExecution, onExecuting } =
    methodsOf(command);
  return [onPending, onBeforeValidation, validate, onBeforeExecution, onExecuting].some(
    (hook) => hook !== unwritten,
  );
}
