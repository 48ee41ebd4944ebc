import type { Services } from "../context/services.js";
import type { Ambient, FaultOptions, Scope } from "../execution/scope.js";
import type { TransactionAdapter } from "../policies/open-transaction.js";
import { errorText } from "../text/error-text.js";
import { printable } from "../text/printable.js";
import { COUNT, checkOptions, FUNCTION, isFunction, OBJECT, type Rule } from "./check-options.js";
import { SHARED_RULES } from "./options.js";
import type { Middleware, SuppressedError } from "./types.js";

/** What `configure` takes: the defaults of every command. */
export interface Configuration extends FaultOptions {
  /** The dependencies that commands find in `this.services`. */
  services?: Partial<Services> | undefined;
  /** Middleware around every command, outermost first. */
  use?: readonly Middleware[] | undefined;
  /** How to open a database transaction. `behest/transactions` has adapters. */
  transaction?: TransactionAdapter | undefined;
  /** A `new AsyncLocalStorage()`. Then any call made while a command's code runs is its child. */
  ambient?: Ambient | undefined;
  /** How deep commands may nest. Default: 256. */
  maxDepth?: number | undefined;
  /** How many entries the list of an `each` may have. Default: a million. */
  maxItems?: number | undefined;
  /** Told of each exception that could not change an outcome. Default: `console.error`. */
  onSuppressedError?: ((suppressed: SuppressedError) => unknown) | undefined;
}

const RULES = {
  ...SHARED_RULES,
  services: OBJECT,
  transaction: FUNCTION,
  ambient: [
    "an AsyncLocalStorage",
    (value) => isFunction((value as Ambient | null)?.getStore),
  ] as Rule,
  maxDepth: COUNT,
  maxItems: COUNT,
  onSuppressedError: FUNCTION,
};

let configured: Configuration = {};
/** Replaced, never changed: a run keeps the configuration that it started with. */
let current = scopeOf(configured);

/** Sets defaults for every command. It replaces the keys given; `undefined` resets one. */
export function configure(options: Configuration): void {
  checkOptions("configure", options, RULES);
  configured = { ...configured, ...options, ...(options.use && { use: [...options.use] }) };
  current = scopeOf(configured);
}

/** Undoes every `configure`. */
export function resetConfiguration(): void {
  configured = {};
  current = scopeOf(configured);
}

export function configuredScope(): Scope {
  return current;
}

function scopeOf(configuration: Configuration): Scope {
  const { services, use = [], ...rest } = configuration;
  const { transaction, maxDepth = 256, maxItems = 1e6, onSuppressedError = print } = rest;
  return {
    settings: { ...rest, transaction, maxDepth, maxItems, onSuppressedError },
    services,
    use,
    skip: [],
    replace: undefined,
    cmdId: undefined,
    options: undefined,
  };
}

function print({ command, phase, error }: SuppressedError): void {
  const where = printable(`${phase} of "${command.toJSON().command}"`);
  console.error("behest: suppressed an error in %s: %s", where, errorText(error));
}
