import { copyOf, holdsValues, notValues, SharedContext, tiesOf } from "../context/context.js";
import { layer, type Services } from "../context/services.js";
import { caught } from "../execution/exceptions.js";
import { Execution } from "../execution/execution.js";
import { executionOf } from "../execution/face.js";
import type { CommandType, Middleware } from "../execution/scope.js";
import { adopt, callerOf, start } from "../execution/start.js";
import { ownCancellation } from "../execution/subject.js";
import { fromErrors, rejectionOf, settle } from "../execution/verdicts.js";
import { checkOptions, listOf, OBJECT, type Rule, TEXT } from "./check-options.js";
import type { Command } from "./command.js";
import { configuredScope } from "./configuration.js";
import { isCommandType, planOf } from "./definition.js";
import { MIDDLEWARE } from "./options.js";

/** The options of one call. They reach every descendant. */
export interface CallOptions {
  /** Cancels the call: no further step or attempt starts, and `this.signal` aborts. */
  signal?: AbortSignal | undefined;
  /** Put over the configured services. */
  services?: Partial<Services> | undefined;
  /** The steps to hold back. */
  skip?: readonly CommandType[] | undefined;
  /** Middleware, inside the configured and around each class's own. */
  use?: readonly Middleware[] | undefined;
  /** The id of the run, in place of a new UUID. */
  cmdId?: string | undefined;
}

const RULES: Record<keyof CallOptions, Rule> = {
  signal: ["an AbortSignal", (value) => typeof (value as AbortSignal)?.aborted === "boolean"],
  services: OBJECT,
  skip: listOf("command classes", isCommandType),
  use: MIDDLEWARE,
  cmdId: TEXT,
};

/** The state of a new command, with the context that it will work on. */
export function prepare(command: Command, type: CommandType, given: unknown): Execution {
  const live = SharedContext.behind(given);
  const caller = live && callerOf(live);
  const usable = live || holdsValues(given);
  const context =
    live && (caller || tiesOf(live).owned)
      ? live
      : copyOf(live ?? (usable ? (given as object) : {}));

  const execution = new Execution(command, planOf(type), context, configuredScope());
  execution.given = given;
  execution.caller = caller;
  if (!usable) {
    execution.errors.add("base", notValues(given));
    settle(execution, fromErrors(execution, "invalid"));
  }
  return execution;
}

export function instantiate(type: CommandType, context: unknown): Execution {
  return executionOf(new (type as new (context: unknown) => Command)(context));
}

/** `X.call(context, options)`. */
export function callClass(
  type: CommandType,
  context: unknown,
  options: CallOptions | undefined,
): Promise<Command> {
  try {
    if (typeof type !== "function") {
      throw new TypeError("A command's call needs its class: write (context) => X.call(context)");
    }
    const execution = instantiate(type, context);
    return execution.launched
      ? call(execution, options)
      : callFrom(execution.caller, execution, options);
  } catch (error) {
    return Promise.reject(error);
  }
}

/** Runs a command once: as a child if its context is in use, else as the root of a new run. */
export function call(execution: Execution, options: CallOptions | undefined): Promise<Command> {
  if (execution.launched)
    return execution.when("ended").then(() => execution.done ?? execution.command);

  execution.scope = configuredScope();
  return callFrom(callerNow(execution), execution, options);
}

function callFrom(
  caller: Execution | undefined,
  execution: Execution,
  options: CallOptions | undefined,
): Promise<Command> {
  if (caller) adopt(caller, execution, "call");
  if (options !== undefined) applyOptions(execution, options);
  return start(execution);
}

/** An instance may be called long after it was made, when its context has changed hands. */
function callerNow(execution: Execution): Execution | undefined {
  if (execution.caller?.isActive) return execution.caller;
  const { context } = execution;
  if (context !== SharedContext.behind(execution.given)) return undefined;
  const caller = callerOf(context);
  if (!caller && !tiesOf(context).owned) execution.context = copyOf(context);
  return caller;
}

export async function recall(execution: Execution, options: CallOptions = {}): Promise<Command> {
  const { plan, parent, given } = execution;
  if (parent) throw new TypeError(`${plan.name}.recall: only the root of a run can be recalled`);
  return callClass(plan.type, given, {
    ...execution.options,
    signal: undefined,
    cmdId: undefined,
    ...options,
  });
}

export function unwrap(execution: Execution): unknown {
  if (execution.verdict) throw rejectionOf(execution, execution.verdict);
  return execution.result;
}

export function applyOptions(execution: Execution, options: CallOptions): void {
  try {
    checkOptions(`${execution.plan.name}.call`, options, RULES);
  } catch (error) {
    caught(execution, error);
    return;
  }
  const { scope } = execution;
  const { signal, services, skip, use, cmdId } = options;
  execution.options = options;
  execution.scope = {
    ...scope,
    services: services ? layer(scope.services, services) : scope.services,
    skip: skip ? [...scope.skip, ...skip] : scope.skip,
    use: use ? [...scope.use, ...use] : scope.use,
    cmdId: cmdId ?? scope.cmdId,
  };
  if (signal) ownCancellation(execution, signal);
}
