import { CommandState, type Execution } from "../execution/execution.js";
import type { Command } from "./command.js";
import { configuredScope } from "./configuration.js";

/** The command whose code is running here, as far as `ambient` tells. One that has ended is none. */
export function runningHere(): Execution | undefined {
  const found = configuredScope().settings.ambient?.getStore();
  return found instanceof CommandState && found.activity.isActive ? found : undefined;
}

/** The command whose code is running, if any. It needs `configure({ ambient })`. */
export function currentCommand(): Command | undefined {
  const running = runningHere();
  return (running?.plan.isInline ? running.place.parent : running)?.command as Command | undefined;
}
