import { REQUIRED } from "./errors.js";
import type { Issue, ObjectShape, Parsed, StandardSchema } from "./standard-schema.js";

// zod is never imported: versions 3 and 4 are both read through the definitions that they expose.

type Definition = Record<string, unknown>;

interface ZodSchema extends StandardSchema {
  safeParse(value: unknown, options?: object): ZodResult;
  safeParseAsync(value: unknown, options?: object): Promise<ZodResult>;
}

type ZodResult = { success: true; data: unknown } | { success: false; error: { issues: Issue[] } };

export function isZod(schema: StandardSchema): schema is ZodSchema {
  return schema["~standard"].vendor === "zod" && "safeParseAsync" in schema;
}

/**
 * zod's own `~standard.validate` tries a synchronous parse first, which runs an async refinement
 * twice and leaves its first rejection unhandled. Its async parse is several times slower, so it
 * is kept for the schemas that hold a user's function.
 */
export function zodParser(schema: ZodSchema): (value: unknown) => Parsed | Promise<Parsed> {
  const [options, read] = "_zod" in schema ? [ZOD_4_OPTIONS, readZod4] : [undefined, readZod3];
  if (canBeAsync(schema, new Set())) {
    return (value) => schema.safeParseAsync(value, options).then((result) => read(result, value));
  }
  return (value) => {
    // The options only word the messages, and slow every parse, so good input goes without.
    const result = schema.safeParse(value);
    return result.success ? { value: result.data } : read(schema.safeParse(value, options), value);
  };
}

/** The top-level keys of an object schema, seen through refinements, transforms and unions. */
export function zodShape(schema: unknown): ObjectShape | undefined {
  const definition = definitionOf(schema);
  if (!definition) return undefined;
  const shape = shapeOf(definition);
  if (shape) return { keys: Object.keys(shape), others: othersOf(definition) };

  const { options, left, right, schema: refined, in: piped, innerType } = definition;
  const members = Array.isArray(options) ? options : left ? [left, right] : undefined;
  const shapes = (members ?? [refined ?? piped ?? innerType]).map(zodShape);
  if (!shapes.every((each) => each !== undefined)) return undefined;
  const strict = shapes.some((each) => each.others === "rejected");
  return { keys: shapes.flatMap((each) => each.keys), others: strict ? "rejected" : "kept" };
}

function othersOf({ unknownKeys, catchall }: Definition): ObjectShape["others"] {
  const rest = definitionOf(catchall);
  if (unknownKeys === "strict" || rest?.type === "never") return "rejected";
  return !rest || (unknownKeys === "strip" && rest.typeName === "ZodNever") ? "ignored" : "kept";
}

function definitionOf(schema: unknown): Definition | undefined {
  const { _zod, _def } = (schema ?? {}) as { _zod?: { def: Definition }; _def?: Definition };
  return _zod?.def ?? _def;
}

function shapeOf({ shape }: Definition): object | undefined {
  return typeof shape === "function" ? shape() : (shape as object | undefined);
}

/** The kinds of schema and check that call a user's function, or hide what they hold. */
const OPAQUE = /^(Zod)?(custom|transform|effects|lazy|promise|function)$/i;

function canBeAsync(schema: unknown, seen: Set<unknown>): boolean {
  if (Array.isArray(schema)) return schema.some((each) => canBeAsync(each, seen));
  const definition = definitionOf(schema);
  if (!definition || seen.has(schema)) return false;
  seen.add(schema);
  const kind = definition.typeName ?? definition.type ?? definition.check;
  if (OPAQUE.test(String(kind)) || "transform" in definition) return true;
  // Reading `defaultValue` would call the user's function.
  const parts = Object.keys(definition).filter((key) => key !== "defaultValue");
  return (
    canBeAsync(Object.values(shapeOf(definition) ?? {}), seen) ||
    parts.some((key) => key !== "shape" && canBeAsync(definition[key], seen))
  );
}

/** zod 4 asks this only where the schema has no message of its own. */
const ZOD_4_OPTIONS = {
  // zod spreads these and then sets `async`. Were the key new, V8 would make a new shape each time.
  async: false,
  error: (issue: { input?: unknown }) => (issue.input === undefined ? REQUIRED : undefined),
};

/** What zod says by default of a missing key that it could not tell from a wrong value. */
const ZOD_4_MISSING = /^Invalid (input: expected \w+, received (NaN|Date)$|discriminator value)/;
const ZOD_3_MISSING =
  /^(Required|Invalid (input|date)|Invalid (literal|discriminator) value.*|.*, received nan)$/;

const readZod4 = reader(ZOD_4_MISSING);
const readZod3 = reader(ZOD_3_MISSING);

function reader(missing: RegExp): (result: ZodResult, value: unknown) => Parsed {
  return (result, value) => {
    if (result.success) return { value: result.data };
    return {
      issues: result.error.issues.map((issue) =>
        missing.test(issue.message) && valueAt(value, issue.path) === undefined
          ? { path: issue.path, message: REQUIRED }
          : issue,
      ),
    };
  };
}

function valueAt(value: unknown, path: Issue["path"] = []): unknown {
  return path.reduce((holder, key) => (holder as Definition | undefined)?.[key as string], value);
}
