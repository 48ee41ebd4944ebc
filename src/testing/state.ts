import { isDeepStrictEqual, types } from "node:util";
import { inMap, under } from "./differences.js";
import { isRecord } from "./plain.js";
import type { Check } from "./world.js";

/** What `state()` gave at one moment. */
export class Reading {
  /** A deep copy, since the flow may go on to change the very objects that were given. */
  readonly #copy: unknown;
  readonly #copies = new Map<unknown, unknown>();
  /** The objects that hold a function, each with the path of its first. */
  readonly #holders = new Map<unknown, string>();
  #unseen: string | undefined;

  constructor(
    private readonly check: Check,
    state: unknown,
  ) {
    if (state === undefined) throw new TypeError(`${check}: state() gave nothing to compare`);
    this.#copy = this.#read(state, "state", undefined);
  }

  /** The copy. It refuses what would compare as equal whatever had happened. */
  whole(): unknown {
    if (this.#unseen) throw new TypeError(`${this.check}: ${this.#unseen}`);
    return this.#copy;
  }

  /**
   * An object's functions may keep its data in a closure. It has shown that they do not if a run
   * of the flow has changed its fields by the `later` reading.
   */
  refuseClosures(later: Reading): void {
    for (const [holder, path] of this.#holders) {
      const now = later.#copies.get(holder);
      if (now && !isDeepStrictEqual(this.#copies.get(holder), now)) continue;
      throw new TypeError(`${this.check}: ${path} is a function, which may hide data: ${ADVICE}`);
    }
  }

  #read(value: unknown, path: string, holder: object | undefined): unknown {
    if (typeof value === "function" && !this.#holders.has(holder)) this.#holders.set(holder, path);
    if (typeof value !== "object" || value === null) return value;
    if (this.#copies.has(value)) return this.#copies.get(value);
    if (
      types.isDate(value) ||
      types.isRegExp(value) ||
      types.isAnyArrayBuffer(value) ||
      ArrayBuffer.isView(value)
    ) {
      return structuredClone(value);
    }
    if (types.isSet(value)) {
      const members = this.#begin(value, path, new Set());
      for (const member of value) members.add(this.#read(member, path, value));
      return members;
    }
    if (types.isMap(value)) {
      const entries = this.#begin(value, path, new Map());
      for (const [key, each] of value) {
        entries.set(this.#read(key, path, value), this.#read(each, inMap(path, key), value));
      }
      return entries;
    }
    // A URL, a decimal or a Temporal value shows what it holds in no other way.
    const json = "toJSON" in value && typeof value.toJSON === "function" ? value.toJSON() : value;
    if (json !== value) return this.#read(json, path, holder);

    const fields = this.#begin(value, path, Array.isArray(value) ? [] : {});
    for (const [key, each] of fieldsOf(value)) {
      const copy = this.#read(each, under(path, key), value);
      Object.defineProperty(fields, key, { value: copy, enumerable: true, writable: true });
    }
    return fields;
  }

  #begin<Copy>(value: object, path: string, copy: Copy): Copy {
    const why = whyUnseen(value);
    if (why) this.#unseen ??= `${path} is ${why}`;
    this.#copies.set(value, copy);
    return copy;
  }
}

const ADVICE = "read what it holds in state()";

function fieldsOf(value: object): [PropertyKey, unknown][] {
  if (Array.isArray(value)) return Object.entries(value);
  if (types.isNativeError(value)) return [["message", value.message], ...Object.entries(value)];
  return Reflect.ownKeys(value).map((key) => [key, Reflect.get(value, key)]);
}

function whyUnseen(value: object): string | undefined {
  if ("then" in value && typeof value.then === "function") return "a promise: await it in state()";
  if (isRecord(value) || !value.constructor) return undefined;
  const instance = `an instance of ${value.constructor.name}`;
  if (hasPrivateFields(value)) return `${instance} that has private fields: ${ADVICE}`;
  const isCollection = Array.isArray(value) || types.isMap(value) || types.isSet(value);
  if (isCollection || types.isNativeError(value) || Object.keys(value).length > 0) return undefined;
  return `${instance} that shows no data: ${ADVICE}`;
}

/** `this.#rows`, but no call of a private method; or the `WeakMap` that compilers make of it. */
const PRIVATE_FIELD =
  /\bthis\.#[\p{IDC}$]+(?![\p{IDC}$(])|(?:\.set|__privateAdd)\(this,(?! \w+_instances)/u;

/** Only a class's source tells of them. */
function hasPrivateFields(value: object): boolean {
  let type: unknown = value.constructor;
  for (; typeof type === "function"; type = Object.getPrototypeOf(type)) {
    if (PRIVATE_FIELD.test(Function.prototype.toString.call(type))) return true;
  }
  return false;
}
