import type { Branch } from "./branch.js";

export type Values = Record<PropertyKey, unknown>;

/** What the library knows about a context. It is kept in a private field, so no key is reserved. */
export interface Ties {
  /** The execution that touched the context last: the parent of the next call made with it. */
  caller: object | undefined;
  /** Made by `Context.from`, so never copied or frozen. */
  owned: boolean;
  branch: Branch | undefined;
}

/** Stand-ins that watch a context, each with the context that it stands for. */
const views = new WeakMap<object, SharedContext>();

export class SharedContext {
  [key: PropertyKey]: unknown;
  readonly #ties: Ties = { caller: undefined, owned: false, branch: undefined };

  static from(values: unknown = {}): SharedContext {
    if (!holdsValues(values)) throw new TypeError(`Context.from: ${notValues(values)}`);
    const context = copyOf(values);
    context.#ties.owned = true;
    return context;
  }

  static tiesOf(context: SharedContext): Ties {
    return context.#ties;
  }

  /** The context that `value` is, or is a view of. */
  static behind(value: unknown): SharedContext | undefined {
    if (!(value instanceof SharedContext)) return undefined;
    return #ties in value ? value : views.get(value);
  }

  static {
    // With nothing to inherit, `toString` and `constructor` are keys like any other.
    Object.setPrototypeOf(SharedContext.prototype, null);
    Reflect.deleteProperty(SharedContext.prototype, "constructor");
    Object.defineProperty(SharedContext.prototype, Symbol.for("nodejs.util.inspect.custom"), {
      value(this: SharedContext): Values {
        return { ...this };
      },
    });
  }
}

/** The data that a command shares with its children: its own properties, and nothing else. */
export type Context<Data extends object = Record<string, unknown>> = Data;

export const Context = SharedContext as unknown as {
  /** Makes a context that you own: calls use it as it is, and never freeze it. */
  from<Data extends object = Record<string, unknown>>(values?: Data): Context<Data>;
} & (abstract new () => object);

export const tiesOf: (context: SharedContext) => Ties = SharedContext.tiesOf;

export function copyOf(values: object): SharedContext {
  return assign(new SharedContext(), values);
}

export function assign(context: SharedContext, values: object): SharedContext {
  Object.assign(context, values);
  if ("__proto__" in context) Reflect.deleteProperty(context, "__proto__");
  return context;
}

/** A watched stand-in for `context`, which calls accept in its place. */
export function viewOf(context: SharedContext, watch: ProxyHandler<SharedContext>): SharedContext {
  const view = new Proxy(context, watch);
  views.set(view, context);
  return view;
}

/** True for plain objects and class instances; built-ins keep their data out of their keys. */
export function holdsValues(value: unknown): value is Values {
  if (typeof value !== "object" || value === null) return false;
  if (value.constructor === Object) return true;
  const tag = Object.prototype.toString.call(value).slice(8, -1);
  return tag === "Object" || (!(tag in globalThis) && Object.keys(value).length > 0);
}

export function notValues(value: unknown): string {
  return `expected an object of values, got ${kindOf(value)}`;
}

/** Names what a value is without showing it, since it may be a secret. */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (Array.isArray(value)) return "an array";
  const tag = typeof value === "object" ? Object.prototype.toString.call(value).slice(8, -1) : "";
  const kind = tag && tag !== "Object" ? tag : typeof value;
  return `${/^[aeio]/i.test(kind) ? "an" : "a"} ${kind}`;
}
