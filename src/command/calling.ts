import {
  copyOf,
  holdsValues,
  notValues,
  SharedContext,
  stateOf,
  valuesOf,
} from "../context/context.js";
import { layer, type Services } from "../context/services.js";
import { CommandState, type Execution } from "../execution/execution.js";
import { caught, fromErrors, rejectionOf } from "../execution/faults.js";
import { executionOf } from "../execution/hooks.js";
import { OWN_ID } from "../execution/keys.js";
import type { Placement } from "../execution/place.js";
import { callerOf, start } from "../execution/start.js";
import { exits, type TransactionAdapter } from "../policies/open-transaction.js";
import { runningHere } from "./ambient.js";
import type { Checked, Replacements } from "./call-types.js";
import { BOOLEAN, checkOptions, listOf, OBJECT, type Rule, TEXT } from "./check-options.js";
import type { Command } from "./command.js";
import { configuredScope } from "./configuration.js";
import { isCommandType, planOf } from "./definition.js";
import { doubleOf } from "./doubles.js";
import { MIDDLEWARE } from "./options.js";
import type { CommandType, Middleware } from "./types.js";

/** The options of one call. They reach every descendant. */
export interface CallOptions<Pairs extends Replacements = Replacements> {
  /** Cancels the call: no further step or attempt starts, and `this.signal` aborts. */
  signal?: AbortSignal | undefined;
  /** Put over the configured services. */
  services?: Partial<Services> | undefined;
  /** The steps to hold back. */
  skip?: readonly CommandType[] | undefined;
  /** Pairs of classes. The second runs wherever the first would, as a step, through `this.child` or under `ambient`. */
  replace?: Checked<Pairs> | undefined;
  /** Middleware, inside the configured and around each class's own. */
  use?: readonly Middleware[] | undefined;
  /** The id of the run, in place of a new UUID. */
  cmdId?: string | undefined;
  /** Starts a run of its own, outside the transaction and rollback of the command that makes the call. */
  detached?: boolean | undefined;
}

const RULES: Record<keyof CallOptions, Rule> = {
  signal: ["an AbortSignal", (value) => typeof (value as AbortSignal)?.aborted === "boolean"],
  services: OBJECT,
  skip: listOf("command classes", isCommandType),
  replace: listOf(
    "pairs of command classes",
    (pair) => Array.isArray(pair) && pair.length === 2 && [...pair].every(isCommandType),
  ),
  use: MIDDLEWARE,
  cmdId: TEXT,
  detached: BOOLEAN,
};

export const CALLED: Placement = { role: "call" };

/** The state of a new command, with the context that it will work on. */
export function prepare(command: Command, type: CommandType, given: unknown): Execution {
  const live = SharedContext.behind(given);
  const caller = live && callerOf(live);
  const usable = live || holdsValues(given);
  const plan = planOf(type);
  // Of a root's getters, just those that its contract names: a strict schema would refuse others.
  const wanted = plan.contract.inputKeys;
  const context =
    live && (caller || stateOf(live).owned)
      ? live
      : copyOf(live ?? (usable ? valuesOf(given as object, undefined, wanted) : {}));

  const execution = new CommandState(command, plan, context, configuredScope(), caller, given);
  if (!usable) {
    execution.errors.add("base", notValues(given));
    execution.settle(fromErrors(execution, "invalid"));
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
    const here = options?.detached ? undefined : runningHere();
    const double = here && doubleOf(here, type, true);
    const execution = instantiate(double ?? type, context);
    if (execution.activity.launched) return call(execution, options);
    const placement = double ? { ...CALLED, standsFor: planOf(type) } : CALLED;
    return callHere(execution.caller, execution, options, placement);
  } catch (error) {
    return Promise.reject(error);
  }
}

/** Runs a command once: as a child if its context is in use, else as the root of a new run. */
export function call(execution: Execution, options: CallOptions | undefined): Promise<Command> {
  const { activity, command } = execution;
  if (activity.launched) {
    return activity
      .when("ended")
      .then(() => activity.call)
      .then(() => command as Command);
  }
  execution.useScope(configuredScope());
  return callHere(callerNow(execution), execution, options);
}

/** Its parent is the `user` of its context, else the command that is running here. */
function callHere(
  user: Execution | undefined,
  execution: Execution,
  options: CallOptions | undefined,
  placement = CALLED,
): Promise<Command> {
  const { workspace } = execution;
  if (options?.detached) {
    if (user) workspace.moveTo(copyOf(workspace.context));
    const exit = exits.get(execution.scope.settings.transaction as TransactionAdapter);
    if (exit) return exit(() => launch(execution, options));
  } else if (user) {
    execution.join(user, placement);
  } else {
    const parent = runningHere();
    // With data of its own it has the keys that it would have as a root, and is checked as one.
    const id = options?.cmdId;
    if (parent) execution.join(parent, id ? { ...placement, label: OWN_ID + id } : placement);
    if (parent) workspace.share(false);
  }
  return launch(execution, options);
}

/** Runs a command that has not been called, in the place that it has. */
export function launch(execution: Execution, options?: CallOptions): Promise<Command> {
  if (options !== undefined) applyOptions(execution, options);
  return start(execution) as Promise<Command>;
}

/** An instance may be called long after it was made, when its context has changed hands. */
function callerNow({ caller, workspace, given }: Execution): Execution | undefined {
  if (caller?.activity.isActive) return caller;
  const { context } = workspace;
  if (context !== SharedContext.behind(given)) return undefined;
  const current = callerOf(context);
  if (!current && !stateOf(context).owned) workspace.moveTo(copyOf(context));
  return current;
}

export async function recall(execution: Execution, options: CallOptions = {}): Promise<Command> {
  const { plan, place, given, workspace, scope } = execution;
  if (place.parent) {
    throw new TypeError(`${plan.name}.recall: only the root of a run can be recalled`);
  }
  workspace.unshow(given as SharedContext);
  return callClass(plan.type as CommandType, given, {
    ...scope.options,
    signal: undefined,
    cmdId: undefined,
    ...options,
  });
}

export function unwrap(execution: Execution): unknown {
  const { verdict } = execution.outcome;
  if (verdict) throw rejectionOf(execution, verdict);
  return execution.attempt.result;
}

/** Gives the options to the command, and to the children that it starts from now on. */
export function applyOptions(execution: Execution, options: CallOptions): void {
  try {
    checkOptions(`${execution.plan.name}.call`, options, RULES);
  } catch (error) {
    caught(execution, error);
    return;
  }
  const { scope } = execution;
  const { signal, services, skip, replace, use, cmdId } = options;
  execution.useScope({
    settings: scope.settings,
    services: services ? layer(scope.services, services) : scope.services,
    use: use ? [...scope.use, ...use] : scope.use,
    skip: skip ? [...scope.skip, ...skip] : scope.skip,
    replace: replace ? new Map([...(scope.replace ?? []), ...replace]) : scope.replace,
    cmdId: cmdId ?? scope.cmdId,
    options,
  });
  if (signal) execution.cancellable(signal);
}
