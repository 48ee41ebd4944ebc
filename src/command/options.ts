import type { Terms } from "../contract/contract.js";
import { isStandardSchema, type StandardSchema } from "../contract/standard-schema.js";
import type { DefaultReason } from "../execution/plan.js";
import type { FaultOptions } from "../execution/scope.js";
import { ISOLATIONS } from "../policies/open-transaction.js";
import { LONGEST_DELAY } from "../policies/policy.js";
import { isErrorClass, type RetryOptions } from "../policies/retry.js";
import type { TransactionOptions } from "../policies/transaction.js";
import {
  BOOLEAN,
  COUNT,
  checkOptions,
  either,
  FUNCTION,
  isFunction,
  listOf,
  numberIn,
  OBJECT,
  type Rule,
  recordOf,
  TEXT,
} from "./check-options.js";
import type { Command } from "./command.js";
import { type FailureDeclaration, isFailureDeclaration } from "./failures.js";
import type { Middleware } from "./types.js";

/** The options of `with` that say nothing about the command's data. */
export interface BehaviourOptions extends FaultOptions {
  /** Middleware around this command, inside its parent class's. */
  use?: readonly Middleware[] | undefined;
  /** The reason of a `failure()` or `this.fail()` that gives none. */
  defaultFailure?: DefaultReason | undefined;
  /** The reason of a `this.fail()` that gives none. */
  defaultFailFast?: DefaultReason | undefined;
  /** Runs `execute()` again after a fault. */
  retry?: RetryOptions<Command> | undefined;
  /** Milliseconds for all attempts together. */
  timeout?: number | undefined;
  /** Runs `execute()` in a database transaction that follows the outcome. */
  transactional?: boolean | TransactionOptions | undefined;
  /** Runs `rollback()` also when a try threw, timed out or was cut off, and none succeeded since. */
  rollbackIfUnsure?: boolean | undefined;
}

export interface ClassOptions extends BehaviourOptions, Pick<Terms, "from" | "requiredIf"> {
  input?: StandardSchema | undefined;
  output?: StandardSchema | undefined;
  failures?: FailureDeclaration | undefined;
}

const SCHEMA: Rule = ["a zod schema or another Standard Schema", isStandardSchema];
const ERROR_CLASS: Rule = ["an Error class", isErrorClass];
export const MIDDLEWARE = listOf("functions", isFunction);

/** For the options that both `with` and `configure` take. */
export const SHARED_RULES = {
  use: MIDDLEWARE,
  dynamicFaults: BOOLEAN,
  rethrow: either(BOOLEAN, FUNCTION),
  wrapErrorsIn: either(ERROR_CLASS, TEXT),
};

const RULES = {
  input: SCHEMA,
  output: SCHEMA,
  from: recordOf("context keys or functions", either(TEXT, FUNCTION)[1]),
  requiredIf: recordOf("functions", isFunction),
  failures: [
    "a table of schemas, or an array of reasons, tables and command classes",
    isFailureDeclaration,
  ] as Rule,
  ...SHARED_RULES,
  defaultFailure: either(TEXT, ERROR_CLASS),
  defaultFailFast: either(TEXT, ERROR_CLASS),
  retry: OBJECT,
  timeout: numberIn(1, LONGEST_DELAY),
  transactional: either(BOOLEAN, OBJECT),
  rollbackIfUnsure: BOOLEAN,
};

const RETRY_RULES = {
  attempts: COUNT,
  on: either(FUNCTION, listOf("Error classes", isErrorClass)),
  delay: either(numberIn(0), FUNCTION),
  factor: numberIn(1),
  maxDelay: numberIn(0),
  jitter: BOOLEAN,
  timeout: numberIn(1, LONGEST_DELAY),
};

export const TRANSACTION_RULES: Record<keyof TransactionOptions, Rule> = {
  requireResult: BOOLEAN,
  isolation: [`"${ISOLATIONS.join('" or "')}"`, (value) => ISOLATIONS.includes(value as never)],
};

/** Checks the options of `with`, and gives a copy that later changes to them cannot reach. */
export function classOptions(where: string, options: ClassOptions): ClassOptions {
  checkOptions(where, options, RULES);
  const { retry, transactional, use, failures } = options;
  if (retry)
    checkOptions(where, { ...retry, attempts: retry.attempts ?? null }, RETRY_RULES, "retry.");
  if (typeof transactional === "object") {
    checkOptions(where, transactional, TRANSACTION_RULES, "transactional.");
  }
  return {
    ...options,
    ...(retry && { retry: { ...retry } }),
    ...(use && { use: [...use] }),
    ...(failures && { failures: [failures].flat() }),
  };
}
