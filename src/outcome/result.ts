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

/** Reports a failure without halting: nothing is thrown, and no stack is captured. */
export function failure<Value = undefined>(
  reason?: string,
  details?: { result?: Value; metadata?: Metadata | undefined; cause?: unknown },
): Failure<Value> {
  return new Reported(false, details?.result as Value, reason, details?.metadata, details?.cause);
}

export function isResult(value: unknown): value is Result {
  return value instanceof Reported;
}

export function isFailure(value: unknown): value is Failure {
  return isResult(value) && !value.ok;
}
