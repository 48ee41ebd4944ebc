import { Face } from "./face.js";

export const STATUS_HOOKS = {
  success: "onSuccess",
  noop: "onNoop",
  invalid: "onInvalid",
  failure: "onFailure",
  error: "onError",
} as const;

export type HookName =
  | `on${"Pending" | "BeforeValidation" | "BeforeExecution" | "Executing" | "AfterExecution"}`
  | (typeof STATUS_HOOKS)[keyof typeof STATUS_HOOKS]
  | `on${"Complete" | "Interrupted"}`;

export type Methods = Record<HookName | "validate" | "rollback", (...given: unknown[]) => unknown>;

/** A command's hooks, which only its subclass and the lifecycle may call. */
export function methodsOf(command: Face): Methods {
  return command as unknown as Methods;
}

const unwritten = methodsOf(Face.prototype);

export function hasMethod(command: Face, name: keyof Methods): boolean {
  return methodsOf(command)[name] !== unwritten[name];
}

// These are spelt out: a read by a fixed name is several times faster than one by a variable.

export function hasOpeningHooks(command: Face): boolean {
  const methods = methodsOf(command);
  return (
    methods.onPending !== unwritten.onPending ||
    methods.onBeforeValidation !== unwritten.onBeforeValidation ||
    methods.validate !== unwritten.validate ||
    methods.onBeforeExecution !== unwritten.onBeforeExecution ||
    methods.onExecuting !== unwritten.onExecuting
  );
}

export function hasSuccessHooks(command: Face): boolean {
  const methods = methodsOf(command);
  return (
    methods.onAfterExecution !== unwritten.onAfterExecution ||
    methods.onSuccess !== unwritten.onSuccess ||
    methods.onComplete !== unwritten.onComplete
  );
}

export function hasFaultHooks(command: Face): boolean {
  const methods = methodsOf(command);
  return (
    methods.onAfterExecution !== unwritten.onAfterExecution ||
    methods.onNoop !== unwritten.onNoop ||
    methods.onInvalid !== unwritten.onInvalid ||
    methods.onFailure !== unwritten.onFailure ||
    methods.onError !== unwritten.onError ||
    methods.onInterrupted !== unwritten.onInterrupted
  );
}

export function hasRollback(command: Face): boolean {
  return methodsOf(command).rollback !== unwritten.rollback;
}
