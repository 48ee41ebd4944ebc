import { v5 } from "uuid";
import { executionOf, Hooks } from "./hooks.js";
import { newId } from "./id.js";

/** Any text as 36 characters that no other text gives. */
export function digestOf(text: string): string {
  return v5(JSON.stringify(text), v5.URL);
}

const SHORT = 64;
const DEEPEST = 100;
/** What cannot be seen into is equal to itself alone, and so only in this process. */
const identities = new WeakMap<object, string>();

/**
 * Text that two values share only if they are equal, whole and exactly. `known` keeps what several
 * values have in common from being read again.
 */
export function printOf(value: unknown, known = new Map<unknown, string>(), depth = 0): string {
  if (Object(value) !== value) {
    return shorten(
      typeof value === "string" ? JSON.stringify(value) : typeof value + String(value),
    );
  }
  let print = known.get(value);
  if (print) return print;

  const object = value as object;
  const parts = depth < DEEPEST && partsOf(object);
  if (parts) {
    // Stands for it where it holds itself.
    known.set(value, `^${depth}`);
    const prints = parts.map((part) => printOf(part, known, depth + 1));
    print = shorten(`${Object.prototype.toString.call(value).slice(8, -1)}(${prints})`);
  } else {
    print = identities.get(object) ?? newId();
    identities.set(object, print);
  }
  known.set(value, print);
  return print;
}

function shorten(text: string): string {
  return text.length > SHORT ? digestOf(text) : text;
}

/** All that an object holds, where that can be known. An instance may have private fields. */
function partsOf(value: object): unknown[] | undefined {
  if (ArrayBuffer.isView(value)) {
    return [new Uint8Array(value.buffer, value.byteOffset, value.byteLength).join()];
  }
  // A procedure's step, which is its class and its data.
  if (value instanceof Hooks)
    return [executionOf(value).plan.name, { ...executionOf(value).workspace.context }];
  // By name, since under Jest a plain value may come from another realm.
  const prototype = Object.getPrototypeOf(value);
  const name = prototype?.constructor?.name;
  if (name === "Date" || name === "URL") return [JSON.stringify(value)];
  if (name === "Array" || name === "Set" || name === "Map") return [...(value as unknown[])];
  const isPlain = !prototype || !Object.getPrototypeOf(prototype);
  if (!isPlain || Object.getOwnPropertySymbols(value).length > 0) return undefined;
  return Object.keys(value)
    .sort()
    .flatMap((key) => [key, (value as Record<string, unknown>)[key]]);
}
