import type { Issue, StandardSchema } from "./standard-schema.js";

// What Standard Schema does not tell, read from what zod, Valibot and ArkType expose.

/** One kind of object that a schema accepts. A union has several. */
export interface Arm {
  readonly schema: StandardSchema;
  readonly keys: readonly string[];
  /** What it does with any other key. */
  readonly others: "ignored" | "rejected" | "kept" | "unknown";
  /** Whether a function gets the value first, and so may read keys that are not listed. */
  readonly isPrepared?: boolean;
}

export type Definition = Record<string, unknown>;

export function zodDefinition(schema: unknown): Definition | undefined {
  const { _zod, _def } = (schema ?? {}) as { _zod?: { def: Definition }; _def?: Definition };
  return _zod?.def ?? _def;
}

export function zodFields({ shape }: Definition): object | undefined {
  return typeof shape === "function" ? shape() : (shape as object | undefined);
}

/** A lazy schema may hold itself, or make itself anew without end. */
const MOST_LAZY = 32;

/** The objects at the top of a schema, seen through its wrappers and unions. */
export function armsOf(top: StandardSchema): Arm[] {
  let lazies = 0;

  function read(part: unknown): Arm[] {
    const schema = part as StandardSchema;
    const arm = (keys: string[], others: Arm["others"]): Arm[] => [{ schema, keys, others }];
    const vendor = schema?.["~standard"]?.vendor;
    if (vendor === "arktype") return arkTypeArms(schema as ArkType);
    const definition = vendor === "valibot" ? (part as Definition) : zodDefinition(part);
    if (!definition) return arm([], "unknown");

    const { type, options, left, right, getter, pipe, effect, out } = definition;
    const fields = vendor === "valibot" ? definition.entries : zodFields(definition);
    if (fields) return arm(Object.keys(fields), othersOf(definition));

    if (left || type === "intersect") {
      const sides = ((options ?? [left, right]) as unknown[]).flatMap(read);
      const others = (["unknown", "rejected"] as const).find((kind) =>
        sides.some((side) => (side.isPrepared ? "unknown" : side.others) === kind),
      );
      return arm(keysOf(sides), others ?? "kept");
    }
    if (Array.isArray(options)) {
      return options.flatMap((option) => {
        const arms = read(option);
        return arms.map((each) => (arms.length === 1 ? { ...each, schema: option } : each));
      });
    }
    if (typeof getter === "function" && getter.length === 0 && !definition.async) {
      return lazies++ < MOST_LAZY ? read(getter()) : arm([], "unknown");
    }

    const { schema: refined, in: piped, innerType, wrapped } = definition;
    // `type` is the schema inside a brand of zod 3, and also the item of its arrays.
    const branded = definition.typeName === "ZodBranded" ? type : undefined;
    const inner = read(refined ?? piped ?? innerType ?? wrapped ?? branded);
    if ((effect as Definition | undefined)?.type === "preprocess") return prepared(inner);
    // A `catch` is given the value as it came.
    if ("catchValue" in definition) {
      return inner.map((each) => (each.others === "ignored" ? { ...each, others: "kept" } : each));
    }
    const next = out ?? (pipe as Definition[])?.slice(1).find(({ kind }) => kind === "schema");
    return next && keysOf(inner).length === 0 && inner[0]?.others === "unknown"
      ? prepared(read(next))
      : inner;
  }

  return read(top);
}

export function keysOf(arms: readonly Arm[]): string[] {
  return arms.flatMap((arm) => arm.keys);
}

function prepared(arms: Arm[]): Arm[] {
  return arms.map((arm) => ({ ...arm, isPrepared: true }));
}

function othersOf({ type, entries, unknownKeys, catchall }: Definition): Arm["others"] {
  const rest = zodDefinition(catchall);
  if (type === "strict_object" || unknownKeys === "strict" || rest?.type === "never") {
    return "rejected";
  }
  if (entries) return type === "object" ? "ignored" : "kept";
  return !rest || (unknownKeys === "strip" && rest.typeName === "ZodNever") ? "ignored" : "kept";
}

interface ArkType extends StandardSchema {
  distribute(map: (branch: ArkType) => Arm[]): Arm[][];
  /** The functions and types of a pipe. */
  readonly morphs?: ArkType[];
  readonly in: { json: Definition & Partial<Record<"required" | "optional", { key: string }[]>> };
}

function arkTypeArms(type: ArkType): Arm[] {
  const byBranch = type.distribute((schema) => {
    const { required = [], optional = [], undeclared, index } = schema.in.json;
    const keys = [...required, ...optional].map(({ key }) => key);
    if (keys.length > 0 && !index) {
      return [{ schema, keys, others: undeclared === "reject" ? "rejected" : "kept" }];
    }
    const last = schema.morphs?.at(-1);
    return last?.in && !index ? prepared(arkTypeArms(last)) : [{ schema, keys, others: "unknown" }];
  });
  return byBranch.flat();
}

/**
 * The top-level keys that `issues` call unknown; with `inUnions`, those that any arm does. Valibot
 * names only the first, so with `kept` every other key that it saw and is not in there counts too.
 */
export function rejectedKeys(issues: readonly Issue[], inUnions: boolean, kept?: object): string[] {
  return issues.flatMap((issue) => {
    const { code, keys, type, expected, errors, unionErrors, path } = issue as Issue & Definition;
    if (path?.length) {
      const isUnknown = expected === (type === "strict_object" ? "never" : "removed");
      if (path.length > 1 || !isUnknown) return [];
      const seen = Object.keys((path[0] as Definition).input ?? {});
      const others = seen.filter((key) => kept && !Object.hasOwn(kept, key));
      return [firstKeyOf(issue) as string, ...others];
    }
    if (code === "unrecognized_keys") return keys as string[];
    const inner = errors ?? unionErrors ?? (issue as Issue & Definition).issues;
    return inUnions && Array.isArray(inner) ? rejectedKeys(inner.flat(), true, kept) : [];
  });
}

export function firstKeyOf({ path }: Issue): unknown {
  const first = path?.[0];
  return typeof first === "object" ? first.key : first;
}
