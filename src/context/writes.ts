import type { Values } from "./context.js";

// One key of a context: what it holds, and who is told when it is written.

/** What a key holds. Without `value`, the key is absent. */
export type Held = { readonly value?: unknown };

export function heldIn(context: Values, key: PropertyKey): Held {
  return key in context ? { value: context[key] } : {};
}

export function isSame(first: Held, second: Held): boolean {
  return "value" in first === "value" in second && Object.is(first.value, second.value);
}

export function put(context: Values, key: PropertyKey, held: Held): void {
  if ("value" in held) Reflect.set(context, key, held.value);
  else Reflect.deleteProperty(context, key);
}

interface Watcher {
  publish(key: string): void;
}

type Setter = ((value: unknown) => void) & { watchers?: Watcher[] };

/**
 * Publishes `key` when it is next written, and tells whether it can. A setter, since a proxy would
 * break `structuredClone`.
 */
export function watchWrite(context: Values, key: string, watcher: Watcher): boolean {
  const found = Reflect.getOwnPropertyDescriptor(context, key);
  if (!found || (found.set as Setter | undefined)?.watchers?.push(watcher)) return !!found;
  const watchers = [watcher];
  const set: Setter = (value) => {
    Object.defineProperty(context, key, { value, writable: true });
    for (const each of watchers) each.publish(key);
  };
  set.watchers = watchers;
  return !found.get && Reflect.defineProperty(context, key, { get: () => found.value, set });
}
