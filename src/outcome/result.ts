import type { IsStrict } from "../contract/checks.js";
import type { Metadata } from "./status.js";

class Reported<Ok extends boolean, Value> {
  declare private readonly brand: undefined;

  constructor(
    readonly ok: Ok,
    readonly result: Value,
    readonly reason: string | undefined,
    readonly metadata: Metadata | undefined,
    readonly cause: unknown,
  ) {}
}

/** What `success()` makes. */
export interface Success<Value = undefined> extends Reported<true, Value> {}

/** What `failure()` makes. It counts only when it is returned. */
export interface Failure<Value = unknown> extends Reported<false, Value> {}

/** An outcome as a value. Returned from `execute()`, it becomes the command's outcome. */
export type Result<Value = unknown> = Success<Value> | Failure;

/** Reports a success without halting. */
export function success<Value = undefined>(
  result?: Value,
  details?: { reason?: string | undefined; metadata?: Metadata | undefined },
): Success<Value> {
  return new Reported(true, result as Value, details?.reason, details?.metadata, undefined);
}

/** The strict checks read a failure's reason from its type. */
type FailureFor<Value, Reason> = IsStrict extends true
  ? string extends Reason
    ? Failure<Value>
    : Failure<Value> & { readonly reason: Reason }
  : Failure<Value>;

/** Reports a failure without halting: nothing is thrown, and no stack is captured. */
export function failure<Value = undefined, Reason extends string | undefined = string>(
  reason?: Reason,
  details?: { result?: Value; metadata?: Metadata | undefined; cause?: unknown },
): FailureFor<Value, Reason> {
  return new Reported(false, details?.result, reason, details?.metadata, details?.cause) as never;
}

export function isResult(value: unknown): value is Result {
  return value instanceof Reported;
}

export function isFailure(value: unknown): value is Failure {
  return isResult(value) && !value.ok;
}
