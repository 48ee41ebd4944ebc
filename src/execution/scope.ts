import type { Command } from "../command/command.js";
import type { TransactionAdapter } from "../policies/open-transaction.js";
import type { HookName } from "./hooks.js";

/** Any class that extends `Command`, whatever its constructor. */
export interface CommandType<Instance = Command> {
  readonly prototype: Instance;
}

/** Wraps the whole lifecycle of a command. `next()` never rejects. */
export type Middleware = (
  command: Command<Record<string, unknown>>,
  next: () => Promise<void>,
) => unknown;

/** An exception that could not change the outcome, and where it was thrown. */
export interface SuppressedError {
  readonly command: Command;
  readonly phase: Phase;
  readonly error: unknown;
}

export type Phase =
  HookName | "execute" | "rollback" | "afterCommit" | "middleware" | "transaction";

/** How exceptions and faults are treated: set by `configure` for all, or by `with` for a class. */
export interface FaultOptions {
  /** Whether a fault is also an instance of its command's own classes. Default: true. */
  dynamicFaults?: boolean | undefined;
  /** Which exceptions make `call` reject, once rollback and hooks have run. */
  rethrow?: boolean | ((error: unknown) => boolean) | undefined;
  /** Wraps each unexpected exception, which becomes the wrapper's `cause`. */
  wrapErrorsIn?: (new (message: string, options: { cause: unknown }) => Error) | undefined;
}

/** What a command inherits: the configuration, with the options of the calls above it. */
export interface Scope extends Readonly<FaultOptions> {
  readonly services: object | undefined;
  readonly use: readonly Middleware[];
  readonly skip: readonly CommandType[];
  readonly cmdId: string | undefined;
  readonly transaction: TransactionAdapter | undefined;
  readonly maxDepth: number;
  readonly onSuppressedError: (suppressed: SuppressedError) => unknown;
}
