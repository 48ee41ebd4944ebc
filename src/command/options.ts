import type { Terms } from "../contract/contract.js";
import { isStandardSchema, type StandardSchema } from "../contract/standard-schema.js";
import type { DefaultReason } from "../execution/plan.js";
import type { FaultOptions, Middleware } from "../execution/scope.js";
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

/** The options of `with` that say nothing about the command's data. */
export interface BehaviourOptions extends FaultOptions {
  /** Middleware around this command, inside its parent class's. */
  use?: readonly Middleware[] | undefined;
  /** The reason of a `failure()` or `this.fail()` that gives none. */
  defaultFailure?: DefaultReason | undefined;
  /** The reason of a `this.fail()` that gives none. */
  defaultFailFast?: DefaultReason | undefined;
  retry?: RetryOptions | undefined;
  /** Milliseconds for all attempts together. */
  timeout?: number | undefined;
  /** Runs `execute()` in a database transaction that follows the outcome. */
  transactional?: boolean | TransactionOptions | undefined;
}

export interface ClassOptions extends BehaviourOptions, Pick<Terms, "from" | "requiredIf"> {
  input?: StandardSchema | undefined;
  output?: StandardSchema | undefined;
}

const SCHEMA: Rule = ["a zod schema or another Standard Schema", isStandardSchema];
const ERROR_CLASS: Rule = ["an Error class", isErrorClass];
export const MIDDLEWARE = listOf("functions", isFunction);

/** For the options that both `with` and `configure` take. */
export const SHARED_RULES = {
  use: MIDDLEWARE,
  dynamicFaults: BOOLEAN,
  rethrow: either(BOOLEAN, FUNCTION),
  wrapErrorsIn: ERROR_CLASS,
};

const RULES = {
  input: SCHEMA,
  output: SCHEMA,
  from: recordOf("context keys or functions", either(TEXT, FUNCTION)[1]),
  requiredIf: recordOf("functions", isFunction),
  ...SHARED_RULES,
  defaultFailure: either(TEXT, ERROR_CLASS),
  defaultFailFast: either(TEXT, ERROR_CLASS),
  retry: OBJECT,
  timeout: numberIn(1, LONGEST_DELAY),
  transactional: either(BOOLEAN, OBJECT),
};

const RETRY_RULES = {
  attempts: COUNT,
  on: either(FUNCTION, listOf("Error classes", isErrorClass)),
  delay: numberIn(0),
  factor: numberIn(1),
  maxDelay: numberIn(0),
  jitter: BOOLEAN,
};

export const TRANSACTION_RULES: Record<keyof TransactionOptions, Rule> = {
  requireResult: BOOLEAN,
  isolation: [`"${ISOLATIONS.join('" or "')}"`, (value) => ISOLATIONS.includes(value as never)],
};

/** Checks the options of `with`, and gives a copy that later changes to them cannot reach. */
export function classOptions(where: string, options: ClassOptions): ClassOptions {
  checkOptions(where, options, RULES);
  const { retry, transactional, use } = options;
  if (retry)
    checkOptions(where, { ...retry, attempts: retry.attempts ?? null }, RETRY_RULES, "retry.");
  if (typeof transactional === "object") {
    checkOptions(where, transactional, TRANSACTION_RULES, "transactional.");
  }
  return { ...options, ...(retry && { retry: { ...retry } }), ...(use && { use: [...use] }) };
}
