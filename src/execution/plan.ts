import type { Contract } from "../contract/contract.js";
import type { OwnFaults } from "../outcome/own-faults.js";
import type { RetryOptions } from "../policies/retry.js";
import type { Execution } from "./execution.js";
import type { Pending } from "./pending.js";
import type { Class, FaultOptions, Interceptor } from "./scope.js";

export type DefaultReason = string | (new () => Error);

/** One of a class's policies, ready to be put around an execution. */
export type Wrapper = (execution: Execution, next: () => Pending) => Pending;

/** Each declared reason, with the contracts of which its metadata must meet one, if it has any. */
export type Failures = ReadonlyMap<string, readonly (Contract | undefined)[]>;

/** All that running a command needs to know of its class, worked out once. */
export interface Plan extends Readonly<FaultOptions> {
  readonly type: Class;
  readonly name: string;
  readonly contract: Contract;
  readonly use: readonly Interceptor[];
  /** Outermost first. */
  readonly policies: readonly Wrapper[];
  readonly transactional: boolean;
  readonly retry: RetryOptions | undefined;
  readonly timesOut: boolean;
  readonly rollbackIfUnsure: boolean;
  /** Whether the class overrides `isOk()`, so that a fault of any status may go no further. */
  readonly judgesItself: boolean;
  readonly defaultFailure: DefaultReason | undefined;
  readonly defaultFailFast: DefaultReason | undefined;
  /** What a sequence runs in place of `execute()`. */
  readonly steps: ((execution: Execution) => Promise<void>) | undefined;
  /** Whether it stands for a function that was given to its parent, and has no class of the user's. */
  readonly isInline: boolean;
  failures(): Failures;
  faults(): OwnFaults;
}
