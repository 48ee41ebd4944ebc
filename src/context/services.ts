/**
 * The dependencies that commands find in `this.services`. Add yours by augmenting it:
 * `declare module "behest" { interface Services { db: Pool } }`.
 */
// biome-ignore lint/suspicious/noEmptyInterface: users fill it
export interface Services {}

/**
 * `base` with `top` over it. Nothing is copied: a container may build a service on first use,
 * in a getter that a spread would run at once, or drop along with its prototype.
 */
export function layer(base: object | undefined, top: object): object {
  if (!base) return top;
  const holder = (key: PropertyKey): object => (holds(top, key) ? top : base);
  return new Proxy(
    {},
    {
      get: (_, key) => read(holder(key), key),
      set: (_, key, value) => Reflect.set(holder(key), key, value),
      has: (_, key) => holds(holder(key), key),
      ownKeys: () => [...new Set([...Object.keys(base), ...Object.keys(top)])],
      getOwnPropertyDescriptor: (_, key) => {
        const found = Reflect.getOwnPropertyDescriptor(holder(key), key);
        return found && { ...found, configurable: true };
      },
    },
  );
}

/** A container's proxy may list its keys and still not answer `in`. */
function holds(services: object, key: PropertyKey): boolean {
  return key in services || Object.hasOwn(services, key);
}

/** A `#private` name, as written or as a compiler lowers it; or a built-in's hidden state. */
const NEEDS_ITS_OBJECT = /\.#|__private|PrivateField|\bsuper\.|\[native code]/;

/**
 * A method is called on the layers, so that its `this.db` is the top one. Private fields cannot be
 * read through them, so a method that has any is bound to its own object.
 */
function read(services: object, key: PropertyKey): unknown {
  const value = Reflect.get(services, key);
  const isMethod =
    typeof value === "function" && value === methodOf(Object.getPrototypeOf(services), key);
  return isMethod && key !== "constructor" && NEEDS_ITS_OBJECT.test(String(value))
    ? value.bind(services)
    : value;
}

/** What a prototype holds under `key`, with no getter run. */
function methodOf(prototype: object | null, key: PropertyKey): unknown {
  if (!prototype || prototype === Object.prototype) return undefined;
  const found = Reflect.getOwnPropertyDescriptor(prototype, key);
  return found ? found.value : methodOf(Object.getPrototypeOf(prototype), key);
}
