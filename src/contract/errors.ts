import { kindOf } from "../context/context.js";
import { describe } from "../outcome/exception.js";
import type { Issue } from "./standard-schema.js";

const BASE = "base";
const SHOWN = 10;

export const REQUIRED = "is required";

/** A command's problems, by path. Those with no path are under `base`. */
export class Errors {
  readonly #byPath = new Map<string, Set<string>>();

  /** How many messages there are. */
  get size(): number {
    let size = 0;
    for (const messages of this.#byPath.values()) size += messages.size;
    return size;
  }

  /** `{ "items.1.qty": ["must be positive"] }` */
  get messages(): Record<string, string[]> {
    return Object.fromEntries([...this.#byPath].map(([path, messages]) => [path, [...messages]]));
  }

  /** `["items.1.qty: must be positive"]` */
  get fullMessages(): string[] {
    return [...this.#byPath].flatMap(([path, all]) => [...all].map((text) => `${path}: ${text}`));
  }

  /** Adds a message, unless the path has it already. */
  add(path: string | readonly PropertyKey[], message: string): void {
    const key = dotted(path) || BASE;
    this.#byPath.set(key, (this.#byPath.get(key) ?? new Set<string>()).add(message));
  }

  /**
   * Adds the problems of a command, another `errors`, a `ZodError`, Standard Schema issues,
   * `{ path: messages }` or an exception, under `path` if one is given.
   */
  merge(source: unknown, path?: string): void {
    for (const [inner, message] of problemsOf(source)) {
      this.add(path && inner && inner !== BASE ? `${path}.${inner}` : path || inner, message);
    }
  }

  toJSON(): Record<string, string[]> {
    return this.messages;
  }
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

type Problem = readonly [path: string, message: string];

function problemsOf(source: unknown): Problem[] {
  if (typeof source !== "object" || source === null) return [["", describe(source).message]];
  if (source instanceof Errors) return problemsByPath(source.messages);

  const { errors, reason, status, stack } = source as Record<string, unknown>;
  if (errors instanceof Errors) {
    const faulted = errors.size === 0 && status !== "success";
    return faulted ? [["", String(reason)]] : problemsOf(errors);
  }
  const issues = Array.isArray(source) ? source : issuesOf(source);
  if (issues) {
    return issues.map((issue) => [dotted(issue?.path), describe(issue).message]);
  }
  const isException = source instanceof Error || (typeof stack === "string" && "message" in source);
  return isException ? [["", describe(source).message]] : problemsByPath(source);
}

function problemsByPath(byPath: object): Problem[] {
  return Object.entries(byPath).flatMap(([path, messages]) =>
    [messages ?? []].flat().map((message): Problem => {
      if (typeof message === "string") return [path, message];
      throw new TypeError(`errors.merge: "${path}" must hold messages, got ${kindOf(message)}`);
    }),
  );
}

function isIssue(value: unknown): value is Issue {
  return typeof (value as Issue | undefined)?.message === "string";
}

function dotted(path: Issue["path"] | string): string {
  if (!Array.isArray(path)) return String(path ?? "");
  return path.map((part) => String(typeof part === "object" ? part.key : part)).join(".");
}
