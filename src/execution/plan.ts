import type { Contract } from "../contract/contract.js";
import type { OwnFaults } from "../outcome/own-faults.js";
import type { Policy } from "../policies/policy.js";
import type { RetryOptions } from "../policies/retry.js";
import type { Execution } from "./execution.js";
import type { CommandType, FaultOptions, Middleware } from "./scope.js";

export type DefaultReason = string | (new () => Error);

/** All that running a command needs to know of its class, worked out once. */
export interface Plan extends Readonly<FaultOptions> {
  readonly type: CommandType;
  readonly name: string;
  readonly contract: Contract;
  readonly use: readonly Middleware[];
  /** Outermost first. */
  readonly policies: readonly Policy[];
  readonly transactional: boolean;
  readonly retry: RetryOptions | undefined;
  readonly timesOut: boolean;
  /** Whether the class overrides `isOk()`, so that a fault of any status may go no further. */
  readonly judgesItself: boolean;
  readonly defaultFailure: DefaultReason | undefined;
  readonly defaultFailFast: DefaultReason | undefined;
  /** What a sequence runs in place of `execute()`. */
  readonly steps: ((execution: Execution) => Promise<void>) | undefined;
  faults(): OwnFaults;
}
