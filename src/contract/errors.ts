import { kindOf } from "../context/context.js";
import { describe } from "../outcome/exception.js";
import type { Issue } from "./standard-schema.js";

const BASE = "base";
const SHOWN = 10;

/** One problem, with whatever else its validator said of it: `code`, `minimum` and the like. */
export interface ValidationIssue {
  /** Empty for a problem of the whole. */
  readonly path: readonly PropertyKey[];
  readonly message: string;
  readonly [field: string]: unknown;
}

/** The errors of finished commands, each with its command's name. */
const sealed = new WeakMap<Errors, string>();

/** A command's problems, by path. Those with no path are under `base`. */
export class Errors {
  /** Issues by dotted path, then by message. */
  readonly #byPath = new Map<string, Map<string, ValidationIssue>>();

  /** How many messages there are. */
  get size(): number {
    let size = 0;
    for (const issues of this.#byPath.values()) size += issues.size;
    return size;
  }

  /** `{ "items.1.qty": ["must be positive"] }` */
  get messages(): Record<string, string[]> {
    return Object.fromEntries([...this.#byPath].map(([path, all]) => [path, [...all.keys()]]));
  }

  /** `["items.1.qty: must be positive"]` */
  get fullMessages(): string[] {
    return [...this.#byPath].flatMap(([path, all]) =>
      [...all.keys()].map((message) => `${path}: ${message}`),
    );
  }

  /** `[{ path: ["items", 1, "qty"], message, code: "too_small" }]`. They may hold input. */
  get issues(): ValidationIssue[] {
    return [...this.#byPath.values()].flatMap((all) => [...all.values()]);
  }

  /** Adds a message, unless the path has it already. */
  add(path: string | readonly PropertyKey[], message: string): void {
    this.#checkOpen("add");
    this.#keep({ path: segmentsOf(path), message });
  }

  /**
   * Adds the problems of a command, another `errors`, a `ZodError`, Standard Schema issues,
   * `{ path: messages }` or an exception, under `path` if one is given.
   */
  merge(source: unknown, path?: string): void {
    this.#checkOpen("merge");
    const outer = path === BASE ? [BASE] : segmentsOf(path);
    for (const issue of problemsOf(source)) {
      this.#keep({ ...issue, path: [...outer, ...issue.path] });
    }
  }

  toJSON(): Record<string, string[]> {
    return this.messages;
  }

  #keep(issue: ValidationIssue): void {
    const key = issue.path.map(String).join(".") || BASE;
    const all = this.#byPath.get(key) ?? new Map<string, ValidationIssue>();
    if (!all.has(issue.message)) this.#byPath.set(key, all.set(issue.message, issue));
  }

  #checkOpen(method: string): void {
    const name = sealed.get(this);
    if (name === undefined) return;
    throw new TypeError(`${name} has finished, so errors.${method} cannot change it`);
  }
}

/** Makes `add` and `merge` throw from now on. */
export function sealErrors(errors: Errors, commandName: string): void {
  sealed.set(errors, commandName);
}

/** The reason that a set of problems gives to a fault. */
export function summarize(errors: Errors): string {
  const all = errors.fullMessages;
  const more = all.length > SHOWN ? [`and ${all.length - SHOWN} more`] : [];
  return [...all.slice(0, SHOWN), ...more].join("; ");
}

/** The issues of a validation error: a schema's `issues`, or an ORM's `errors` with paths. */
export function issuesOf(error: unknown): readonly Issue[] | undefined {
  if (typeof error !== "object" || error === null) return undefined;
  const { issues, errors, name } = error as { issues?: unknown; errors?: unknown; name?: unknown };
  if (Array.isArray(issues) && issues.length > 0 && issues.every(isIssue)) return issues;
  // The errors of an AggregateError may have a `path` too: that of a file.
  if (error instanceof AggregateError || name === "AggregateError") return undefined;
  const listed = typeof errors === "object" && errors !== null ? Object.values(errors) : [];
  const named = listed.every((each) => isIssue(each) && each.path != null);
  return named && listed.length > 0 ? listed : undefined;
}

function problemsOf(source: unknown): ValidationIssue[] {
  const whole = (message: string): ValidationIssue[] => [{ path: [], message }];
  if (typeof source !== "object" || source === null) return whole(describe(source).message);
  if (source instanceof Errors) return source.issues;

  const { errors, reason, status, stack } = source as Record<string, unknown>;
  if (errors instanceof Errors) {
    return errors.size === 0 && status !== "success" ? whole(String(reason)) : errors.issues;
  }
  const issues = Array.isArray(source) ? source : issuesOf(source);
  if (issues) {
    return Array.from(issues, (issue) => ({
      ...(typeof issue === "object" && issue),
      path: segmentsOf(issue?.path),
      message: describe(issue).message,
    }));
  }
  const isException = source instanceof Error || (typeof stack === "string" && "message" in source);
  return isException ? whole(describe(source).message) : problemsByPath(source);
}

function problemsByPath(byPath: object): ValidationIssue[] {
  return Object.entries(byPath).flatMap(([path, messages]) =>
    [messages ?? []].flat().map((message) => {
      if (typeof message === "string") return { path: segmentsOf(path), message };
      throw new TypeError(`errors.merge: "${path}" must hold messages, got ${kindOf(message)}`);
    }),
  );
}

function isIssue(value: unknown): value is Issue {
  return typeof (value as Issue | undefined)?.message === "string";
}

/** A path as plain keys. `"items.1.qty"` is `["items", 1, "qty"]`, and `"base"` is empty. */
function segmentsOf(path: Issue["path"] | string): PropertyKey[] {
  if (Array.isArray(path)) {
    return Array.from(path, (part) => (typeof part === "object" ? part.key : part));
  }
  const dotted = String(path ?? "");
  if (dotted === "" || dotted === BASE) return [];
  return dotted.split(".").map((part) => (/^(0|[1-9]\d{0,8})$/.test(part) ? Number(part) : part));
}
