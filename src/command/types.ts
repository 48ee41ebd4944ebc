import type { Phase } from "../execution/scope.js";
import type { Command } from "./command.js";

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
