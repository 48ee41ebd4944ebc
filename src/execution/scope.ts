import type { TransactionAdapter } from "../policies/open-transaction.js";
import type { HookName, Hooks } from "./hooks.js";

/** A command's class. */
export interface Class {
  readonly prototype: Hooks;
}

/** Middleware, as the engine holds it. */
export type Interceptor = (command: never, next: () => Promise<void>) => unknown;

/** Where a suppressed error was thrown. */
export type Phase =
  HookName | "execute" | "rollback" | "afterCommit" | "middleware" | "transaction";

export interface Suppressed {
  readonly command: Hooks;
  readonly phase: Phase;
  readonly error: unknown;
}

/** How exceptions and faults are treated: set by `configure` for all, or by `with` for a class. */
export interface FaultOptions {
  /** Whether a fault is also an instance of its command's own classes. Default: true. */
  dynamicFaults?: boolean | undefined;
  /** Which exceptions make `call` reject, once rollback and hooks have run. */
  rethrow?: boolean | ((error: unknown) => boolean | PromiseLike<boolean>) | undefined;
  /**
   * Wraps each unexpected exception, which becomes the wrapper's `cause`. A string becomes the
   * `reason`, and the exception stays the `cause`.
   */
  wrapErrorsIn?: (new (message: string, options: { cause: unknown }) => Error) | string | undefined;
}

/** As much of Node's `AsyncLocalStorage` as is needed to follow a command's code. */
export interface Ambient {
  run<Value>(store: never, work: () => Value): Value;
  getStore(): unknown;
}

/** What `configure` has set. A run keeps the one that it started with. */
export interface Settings extends Readonly<FaultOptions> {
  readonly transaction: TransactionAdapter | undefined;
  readonly ambient?: Ambient | undefined;
  readonly maxDepth: number;
  readonly maxItems: number;
  readonly onSuppressedError: (suppressed: never) => unknown;
}

/** What a command inherits: the configuration, with the options of the calls above it. */
export interface Scope {
  readonly settings: Settings;
  readonly services: object | undefined;
  readonly use: readonly Interceptor[];
  readonly skip: readonly Class[];
  readonly replace: ReadonlyMap<Class, Class> | undefined;
  readonly cmdId: string | undefined;
  /** The options of the nearest call that had any, as they were given. */
  readonly options: object | undefined;
}
