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
      get: (_, key) => Reflect.get(holder(key), key),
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
