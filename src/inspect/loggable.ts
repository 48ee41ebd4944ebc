import { describe } from "../outcome/exception.js";
import { stackOf, withCauses } from "../text/error-text.js";
import { printable } from "../text/printable.js";

const DEEPEST = 100;

/** An error's name, message, code, stack and causes. Its other properties may hold anything. */
export function loggableError(thrown: unknown): object | undefined {
  const chain = withCauses(thrown);
  // pino folds a cause into the message and the stack, and drops the rest of it.
  const causeCodes = chain.slice(1).flatMap((each) => codeOf(each) ?? []);
  return chain.reduceRight<object | undefined>((cause, each, at) => {
    const { name, message } = describe(each);
    const { stack } = Object(each);
    const code = codeOf(each);
    const plain = {
      name: printable(name),
      message: printable(message),
      ...(code !== undefined && { code }),
      ...(at === 0 && causeCodes.length > 0 && { causeCodes }),
      ...(typeof stack === "string" && { stack: stackOf(each) }),
      ...(cause && { cause }),
    };
    // pino takes an error's `type` from its constructor, and from its name only if it has none.
    return Object.defineProperty(plain, "constructor", { value: undefined });
  }, undefined);
}

function codeOf(error: unknown): string | number | undefined {
  const { code } = Object(error);
  if (typeof code === "string") return printable(code);
  return typeof code === "number" ? code : undefined;
}

/** A copy with all its text printable. Loggers escape some controls, but none escapes them all. */
export function loggable(value: unknown, copies = new Map<object, unknown>(), depth = 0): unknown {
  if (typeof value === "string") return printable(value);
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof Date || value instanceof RegExp || ArrayBuffer.isView(value)) return value;
  if (copies.has(value)) return copies.get(value);
  if (depth > DEEPEST) return "[Too deep]";

  copies.set(value, "[Circular]");
  const copy = copyOf(value, (each) => loggable(each, copies, depth + 1));
  copies.set(value, copy);
  return copy;
}

function copyOf(value: object, inner: (each: unknown) => unknown): unknown {
  if (value instanceof Error) return loggableError(value);
  if (Array.isArray(value)) return value.map(inner);
  if (value instanceof Set) return new Set([...value].map(inner));
  if (value instanceof Map)
    return new Map([...value].map(([key, each]) => [inner(key), inner(each)]));
  const json = "toJSON" in value && typeof value.toJSON === "function" ? value.toJSON() : value;
  if (json !== value) return inner(json);
  return Object.fromEntries(
    Object.entries(value).map(([key, each]) => [printable(key), inner(each)]),
  );
}
