import { SharedContext } from "../context/context.js";
import type { ObjectShape, Parsed, StandardSchema } from "./standard-schema.js";
import { isZod, zodParser, zodShape } from "./zod.js";

/** A schema, looked at once so that each parse is as cheap as it can be. */
export class Schema {
  /** Its top-level keys, where its library shows them. */
  readonly keys: readonly string[] | undefined;
  /** Whether it drops every key but its own, unseen. */
  readonly ignoresOthers: boolean;
  readonly isStrict: boolean;
  readonly #parse: (value: unknown) => Parsed | Promise<Parsed>;

  constructor(schema: StandardSchema) {
    const shape = isZod(schema) ? zodShape(schema) : valibotShape(schema);
    this.keys = shape?.keys;
    this.ignoresOthers = shape?.others === "ignored";
    this.isStrict = shape?.others === "rejected";
    this.#parse = isZod(schema) ? zodParser(schema) : standardParser(schema);
  }

  /** A strict schema is shown its own keys, and the `strangers` that it should reject. */
  parse(values: SharedContext, strangers?: readonly string[]): Parsed | Promise<Parsed> {
    if (!this.isStrict) return this.#parse(values);
    const shown = new SharedContext();
    for (const key of [...(this.keys ?? []), ...(strangers ?? [])]) {
      if (key in values) shown[key] = values[key];
    }
    return this.#parse(shown);
  }
}

function standardParser(schema: StandardSchema): (value: unknown) => Parsed | Promise<Parsed> {
  return (value) => {
    const parsed = schema["~standard"].validate(value);
    // A promise from another realm, as under Jest, becomes one that `instanceof` knows.
    return "then" in parsed ? Promise.resolve(parsed) : parsed;
  };
}

function valibotShape(schema: object): ObjectShape | undefined {
  const { entries, type } = schema as { entries?: unknown; type?: unknown };
  if (typeof entries !== "object" || entries === null) return undefined;
  const others = type === "object" ? "ignored" : type === "strict_object" ? "rejected" : "kept";
  return { keys: Object.keys(entries), others };
}

/** Applies every schema of a class: all their issues, or their values with the last on top. */
export function parseAll(
  schemas: readonly Schema[],
  values: SharedContext,
  strangers?: readonly string[],
): Parsed | Promise<Parsed> {
  const only = schemas.length === 1 ? schemas[0] : undefined;
  return only ? only.parse(values, strangers) : parseInTurn(schemas, values, strangers);
}

/** In turn, so that a schema that throws leaves no other's promise unwatched. */
function parseInTurn(
  schemas: readonly Schema[],
  values: SharedContext,
  strangers?: readonly string[],
): Parsed | Promise<Parsed> {
  return schemas.reduce<Parsed | Promise<Parsed>>(
    (before, schema) =>
      withParsed(before, (first) =>
        withParsed(schema.parse(values, strangers), (second) => combine(first, second)),
      ),
    { value: {} },
  );
}

export function withParsed<Next>(
  parsed: Parsed | Promise<Parsed>,
  next: (parsed: Parsed) => Next | Promise<Next>,
): Next | Promise<Next> {
  return parsed instanceof Promise ? parsed.then(next) : next(parsed);
}

function combine(first: Parsed, second: Parsed): Parsed {
  if (first.issues || second.issues) {
    return { issues: [...(first.issues ?? []), ...(second.issues ?? [])] };
  }
  return { value: { ...(first.value as object), ...(second.value as object) } };
}
