import type { RetryOptions } from "../policies/retry.js";
import { retry } from "../policies/retry.js";
import { timeout } from "../policies/timeout.js";
import { savepoint, type TransactionOptions, transactional } from "../policies/transaction.js";
import type { Execution } from "./execution.js";
import { caught } from "./faults.js";
import { hasOpeningHooks } from "./hooks.js";
import type { Pending } from "./pending.js";
import type { Wrapper } from "./plan.js";
import { RetriedCommand, TimedCommand, TransactedCommand } from "./subjects.js";

export interface PolicyOptions {
  retry?: RetryOptions | undefined;
  timeout?: number | undefined;
  transactional?: boolean | TransactionOptions | undefined;
}

/** Outermost first: one deadline covers all attempts, and each attempt has its own transaction. */
export function policiesFor(options: PolicyOptions): Wrapper[] {
  const wrappers: Wrapper[] = [];
  if (options.timeout) {
    const policy = timeout(options.timeout);
    wrappers.push((execution, next) => policy(new TimedCommand(execution), next));
  }
  if (options.retry) {
    const policy = retry(options.retry);
    wrappers.push((execution, next) => policy(new RetriedCommand(execution), next));
  }
  if (options.transactional) {
    const policy = transactional(options.transactional === true ? {} : options.transactional);
    wrappers.push((execution, next) => policy(new TransactedCommand(execution), next));
  } else if (options.retry) {
    wrappers.push((execution, next) =>
      execution.transaction ? savepoint(new TransactedCommand(execution), next) : next(),
    );
  }
  return wrappers;
}

/** Runs `attempt` inside the class's policies. It never rejects. */
export function underPolicies(
  execution: Execution,
  attempt: (execution: Execution) => Pending,
): Pending {
  const enter = (at: number): Pending => {
    const wrapper = execution.plan.policies[at];
    if (!wrapper) return attempt(execution);
    return wrapper(execution, () => enter(at + 1))?.catch((thrown) => caught(execution, thrown));
  };
  // A provisional verdict is from a checkpoint taken between two attempts: retry takes it up.
  return execution.outcome.isOpen ? enter(0) : undefined;
}

/** In a transaction, a command whose fault may go no further must leave no write behind. */
export function needsSavepoint(execution: Execution): boolean {
  if (!execution.transaction || execution.alwaysGoesUp) return false;
  // These policies give `execute()` a savepoint already, but not the hooks before it.
  const { transactional, retry } = execution.plan;
  return !(transactional || retry) || hasOpeningHooks(execution.command);
}

/** Gives the function that closes the savepoint, by the outcome as it is then. */
export function openSavepoint(execution: Execution): Promise<() => Pending> {
  return new Promise((opened) => {
    const inside = (): Promise<unknown> =>
      new Promise((leave) =>
        opened(() => {
          leave(undefined);
          return closed;
        }),
      );
    const closed = savepoint(new TransactedCommand(execution), inside)
      .catch((thrown) => caught(execution, thrown))
      // One that could not be opened has left a fault, and nothing to close.
      .then(() => opened(() => undefined));
  });
}
