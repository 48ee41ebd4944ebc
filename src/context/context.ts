import type { Branch } from "./branch.js";

export type Values = Record<PropertyKey, unknown>;

/** What the library knows about a context. It is kept in a private field, so no key is reserved. */
export class ContextState {
  /** The execution that was handed the context last: the parent of the next call made with it. */
  caller: object | undefined;
  branch: Branch | undefined;

  /** One that the user owns, from `Context.from`, is never copied or frozen. */
  constructor(readonly owned: boolean) {}

  handTo(caller: object | undefined): void {
    this.caller = caller;
  }

  belongTo(branch: Branch): void {
    this.branch = branch;
  }
}

/** Stand-ins that watch a context, each with the context that it stands for. */
const views = new WeakMap<object, SharedContext>();

export class SharedContext {
  [key: PropertyKey]: unknown;
  #state = new ContextState(false);

  static from(values: unknown = {}): SharedContext {
    if (!holdsValues(values)) throw new TypeError(`Context.from: ${notValues(values)}`);
    const context = copyOf(valuesOf(values));
    context.#state = new ContextState(true);
    return context;
  }

  static stateOf(context: SharedContext): Readonly<ContextState> {
    return context.#state;
  }

  /** The context that `value` is, or is a view of. */
  static behind(value: unknown): SharedContext | undefined {
    if (!(value instanceof SharedContext)) return undefined;
    return #state in value ? value : views.get(value);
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

export const { stateOf } = SharedContext;

export function copyOf(values: object): SharedContext {
  return assign(new SharedContext(), values);
}

export function assign(context: SharedContext, values: object): SharedContext {
  Object.assign(context, values);
  if ("__proto__" in context) Reflect.deleteProperty(context, "__proto__");
  return context;
}

/**
 * An object's values, with those that its class's getters give, or just the `wanted` ones of these.
 * A getter that throws may be one that nobody needs. It is left out, unless a value of `under`
 * would then be taken for it.
 */
export function valuesOf(source: object, under?: object, wanted?: readonly string[]): object {
  const isPlain = (each: object | null): boolean => !each || !Object.getPrototypeOf(each);
  if (isPlain(Object.getPrototypeOf(source))) return source;
  const values: Values = { ...source };
  for (let each = source; !isPlain(each); each = Object.getPrototypeOf(each)) {
    for (const [key, { get }] of Object.entries(Object.getOwnPropertyDescriptors(each))) {
      if (!get || Object.hasOwn(values, key) || wanted?.includes(key) === false) continue;
      try {
        values[key] = (source as Values)[key];
      } catch (thrown) {
        if (under && key in under) throw thrown;
      }
    }
  }
  return values;
}

/** A watched stand-in for `context`, which calls accept in its place. */
export function viewOf(context: SharedContext, watch: ProxyHandler<SharedContext>): SharedContext {
  const view = new Proxy(context, watch);
  views.set(view, SharedContext.behind(context) ?? context);
  return view;
}

/** True for plain objects and class instances; built-ins keep their data out of their keys. */
export function holdsValues(value: unknown): value is Values {
  if (typeof value !== "object" || value === null) return false;
  if (value.constructor === Object) return true;
  const tag = tagOf(value);
  return tag === "Object" || (!(tag in globalThis) && Object.keys(value).length > 0);
}

export function notValues(value: unknown): string {
  return `expected an object of values, got ${kindOf(value)}`;
}

/** Names what a value is without showing it, since it may be a secret. */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (Array.isArray(value)) return "an array";
  const tag = typeof value === "object" ? tagOf(value) : "";
  const kind = tag && tag !== "Object" ? tag : typeof value;
  return `${/^[aeio]/i.test(kind) ? "an" : "a"} ${kind}`;
}

/** `Map`, say, or `Object`. A command's has its outcome after it, in parentheses. */
function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice(8, -1).split(" (")[0] as string;
}
