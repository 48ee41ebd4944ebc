import type { Execution } from "./execution.js";
import { Hooks } from "./hooks.js";

/** The state behind a command. Entry points use it too; users cannot. */
export let executionOf: (command: Face) => Execution;

/** Holds a command's execution where no subclass can see or shadow it. */
export abstract class Face extends Hooks {
  readonly #execution: Execution;

  constructor(prepare: (command: never) => object) {
    super();
    this.#execution = prepare(this as never) as Execution;
  }

  static {
    executionOf = (command) => command.#execution;
  }
}
