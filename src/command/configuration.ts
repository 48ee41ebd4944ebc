import type { Services } from "../context/services.js";
import type { FaultOptions, Middleware, Scope, SuppressedError } from "../execution/scope.js";
import type { TransactionAdapter } from "../policies/open-transaction.js";
import { errorText } from "../text/error-text.js";
import { printable } from "../text/printable.js";
import { COUNT, checkOptions, FUNCTION, OBJECT } from "./check-options.js";
import { SHARED_RULES } from "./options.js";

export interface Configuration extends FaultOptions {
  /** The dependencies that commands find in `this.services`. */
  services?: Partial<Services> | undefined;
  /** Middleware around every command, outermost first. */
  use?: readonly Middleware[] | undefined;
  /** How to open a database transaction. `behest/transactions` has adapters. */
  transaction?: TransactionAdapter | undefined;
  /** How deep commands may nest. Default: 256. */
  maxDepth?: number | undefined;
  /** Told of each exception that could not change an outcome. Default: `console.error`. */
  onSuppressedError?: ((suppressed: SuppressedError) => unknown) | undefined;
}

const RULES = {
  ...SHARED_RULES,
  services: OBJECT,
  transaction: FUNCTION,
  maxDepth: COUNT,
  onSuppressedError: FUNCTION,
};

const DEFAULTS: Scope = {
  services: undefined,
  use: [],
  skip: [],
  cmdId: undefined,
  transaction: undefined,
  dynamicFaults: true,
  rethrow: false,
  wrapErrorsIn: undefined,
  maxDepth: 256,
  onSuppressedError: ({ command, phase, error }) => {
    const where = printable(`${phase} of "${command.toJSON().command}"`);
    console.error("behest: suppressed an error in %s: %s", where, errorText(error));
  },
};

/** Replaced, never changed: a run keeps the configuration that it started with. */
let current = DEFAULTS;

/** Sets defaults for every command. It replaces the keys given; `undefined` resets one. */
export function configure(options: Configuration): void {
  checkOptions("configure", options, RULES);
  const given = Object.entries(options).map(([key, value]) => [
    key,
    value ?? DEFAULTS[key as keyof Scope],
  ]);
  current = {
    ...current,
    ...Object.fromEntries(given),
    ...(options.use && { use: [...options.use] }),
  };
}

/** Undoes every `configure`. */
export function resetConfiguration(): void {
  current = DEFAULTS;
}

export function configuredScope(): Scope {
  return current;
}
