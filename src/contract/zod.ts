import { type Definition, zodDefinition, zodFields } from "./shape.js";
import type { Issue, Parsed, StandardSchema } from "./standard-schema.js";

// zod is never imported: versions 3 and 4 are both read through the definitions that they expose.

interface ZodSchema extends StandardSchema {
  safeParse(value: unknown, options?: object): ZodResult;
  safeParseAsync(value: unknown, options?: object): Promise<ZodResult>;
  /** zod/mini has no such methods, and zod 3 no `nonoptional`. */
  array?(): ZodSchema;
  optional(): ZodSchema;
  nonoptional?(): ZodSchema;
}

type ZodIssue = Issue & { readonly code: string };
type ZodResult =
  { success: true; data: unknown } | { success: false; error: { issues: ZodIssue[] } };

export function isZod(schema: StandardSchema): schema is ZodSchema {
  return schema["~standard"].vendor === "zod" && "safeParseAsync" in schema;
}

/**
 * zod's own `~standard.validate` tries a synchronous parse first, which runs an async refinement
 * twice and leaves its first rejection unhandled. Its async parse is several times slower, so it
 * is kept for the schemas that hold a user's function.
 */
export function zodParser(schema: ZodSchema): (value: unknown) => Parsed | Promise<Parsed> {
  const options = "_zod" in schema ? ZOD_4_OPTIONS : undefined;
  if (canBeAsync(schema, new Set(), 0)) {
    return (value) =>
      schema.safeParseAsync(value, options).then((result) => read(schema, result, value));
  }
  return (value) => {
    // The options only serve the messages, and slow every parse, so good input goes without.
    const result = schema.safeParse(value);
    if (result.success) return { value: result.data };
    return read(schema, options ? schema.safeParse(value, options) : result, value);
  };
}

/** The kinds of schema and check that call a user's function, or hide what they hold. */
const OPAQUE = /^(Zod)?(custom|transform|effects|lazy|promise|function)$/i;

/** A getter can make a new schema at every level. Past this depth, anything may follow. */
const DEEPEST = 64;

function canBeAsync(schema: unknown, seen: Set<unknown>, depth: number): boolean {
  if (Array.isArray(schema)) return schema.some((each) => canBeAsync(each, seen, depth));
  const definition = zodDefinition(schema);
  if (!definition || seen.has(schema)) return false;
  seen.add(schema);
  const kind = definition.typeName ?? definition.type ?? definition.check;
  if (depth > DEEPEST || OPAQUE.test(String(kind)) || "transform" in definition) return true;
  // Reading `defaultValue` would call the user's function.
  const parts = Object.keys(definition).filter((key) => key !== "defaultValue" && key !== "shape");
  const inner = [Object.values(zodFields(definition) ?? {}), parts.map((key) => definition[key])];
  return canBeAsync(inner, seen, depth + 1);
}

const REQUIRED = "is required";

/** What the application's zod says of a missing key, for one that no schema has reported. */
export function missingMessage(schemas: readonly StandardSchema[]): string {
  // A list, so that none of the schema's own functions runs.
  const list = schemas.find(isZod)?.array?.();
  const probe = list?.optional().nonoptional?.() ?? list;
  const issue = probe && read(probe, probe.safeParse(undefined), undefined).issues?.[0];
  return issue?.message ?? REQUIRED;
}

/** The paths of the issues that zod 4 found no value for, after any preprocess. */
const valueless = new WeakSet<object>();

const ZOD_4_OPTIONS = {
  // zod spreads these and then sets `async`. Were the key new, V8 would make a new shape each time.
  async: false,
  // It gives no message, as that would outrank the application's locale and `customError`.
  error({ input, path }: { input?: unknown; path?: object }): undefined {
    if (input === undefined && path) valueless.add(path);
  },
};

/** What zod says of a missing key when the application has given it no wording. */
const ZOD_4_DEFAULT = /^Invalid (input: expected |option: expected one of |discriminator value)/;
const ZOD_3_DEFAULT =
  /^(Required|Invalid date|Invalid (literal|discriminator) value.*|Expected .*, received nan)$/;

function read(schema: ZodSchema, result: ZodResult, value: unknown): Parsed {
  if (result.success) return { value: result.data };
  const isZod4 = "_zod" in schema;
  const issues = result.error.issues.map((issue) => {
    const { code, message, path = [] } = issue;
    const isBare = message === "Invalid input";
    // With no locale, zod/mini says this of everything; the others, of two kinds of issue.
    const isDefault = isBare
      ? !schema.array || code === "invalid_union" || code === "custom"
      : (isZod4 ? ZOD_4_DEFAULT : ZOD_3_DEFAULT).test(message);
    const isMissing =
      valueless.has(path) || (!(isZod4 && isBare) && valueAt(value, path) === undefined);
    return isDefault && isMissing ? { ...issue, message: REQUIRED } : issue;
  });
  return { issues };
}

function valueAt(value: unknown, path: NonNullable<Issue["path"]>): unknown {
  return path.reduce((holder, key) => (holder as Definition | undefined)?.[key as string], value);
}
