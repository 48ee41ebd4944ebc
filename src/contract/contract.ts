import { copyOf, SharedContext, type Values } from "../context/context.js";
import { REQUIRED } from "./errors.js";
import { parseAll, Schema, withParsed } from "./schema.js";
import type { Issue, Parsed, StandardSchema } from "./standard-schema.js";

export interface Terms {
  readonly inputs: readonly StandardSchema[];
  readonly outputs: readonly StandardSchema[];
  readonly from?: Record<string, string | ((context: Values) => unknown)> | undefined;
  readonly requiredIf?: Record<string, (context: Values) => unknown> | undefined;
}

/** What a command class needs from the context, and what it promises to leave there. */
export class Contract {
  readonly hasInput: boolean;
  readonly hasOutput: boolean;
  /** Whether `this.input` is a parsed value, and not the context itself. */
  readonly parses: boolean;
  readonly #inputs: Schema[];
  readonly #outputs: Schema[];
  readonly #isStrict: boolean;
  readonly #from: [string, NonNullable<Terms["from"]>[string]][];
  readonly #requiredIf: [string, NonNullable<Terms["requiredIf"]>[string]][];

  constructor(terms: Terms) {
    this.#inputs = terms.inputs.map((schema) => new Schema(schema));
    this.#outputs = terms.outputs.map((schema) => new Schema(schema));
    this.#isStrict = this.#inputs.some((schema) => schema.isStrict);
    this.#from = Object.entries(terms.from ?? {});
    this.#requiredIf = Object.entries(terms.requiredIf ?? {});
    this.parses = this.#inputs.length + this.#from.length > 0;
    this.hasInput = this.parses || this.#requiredIf.length > 0;
    this.hasOutput = this.#outputs.length > 0;
  }

  /** Reads the input, and writes nothing. Only a context that is not `shared` has unknown keys. */
  parseInput(context: SharedContext, shared: boolean): Parsed | Promise<Parsed> {
    const strangers = this.#isStrict && !shared ? this.#strangersIn(context) : undefined;
    if (this.#from.length + this.#requiredIf.length === 0) {
      return parseAll(this.#inputs, context, strangers);
    }
    return this.#parseDerived(context, strangers);
  }

  #parseDerived(context: SharedContext, strangers: string[] | undefined): Parsed | Promise<Parsed> {
    const { values, missing, sourceless } = this.#gather(context);
    const parsed = this.#inputs.length ? parseAll(this.#inputs, values, strangers) : undefined;
    return withParsed(parsed ?? { value: { ...values } }, (result) => {
      if (missing.length === 0) return result;
      const others = result.issues?.filter((issue) => !sourceless.has(firstKeyOf(issue))) ?? [];
      return { issues: [...others, ...missing.map((key) => ({ path: [key], message: REQUIRED }))] };
    });
  }

  parseOutput(context: SharedContext): Parsed | Promise<Parsed> {
    return parseAll(this.#outputs, context);
  }

  /** The keys that the output schemas declare; where one does not show them, those it parsed. */
  outputKeys(parsed: unknown): string[] {
    return this.#outputs.flatMap((schema) => schema.keys ?? Object.keys(parsed ?? {}));
  }

  /** Applies `from` and `requiredIf`. A key whose source is missing is reported as that source. */
  #gather(context: SharedContext) {
    const values = this.#from.length > 0 ? this.#declaredIn(context) : context;
    const missing: string[] = [];
    const sourceless = new Set<unknown>();
    for (const [key, source] of this.#from) {
      if (typeof source === "function") values[key] = source(context);
      else if (context[source] != null) values[key] = (context[source] as Values)[key];
      else {
        missing.push(source);
        sourceless.add(key).add(source);
      }
    }
    for (const [key, isRequired] of this.#requiredIf) {
      if (values[key] == null && !sourceless.has(key) && isRequired(context)) missing.push(key);
    }
    return { values, missing, sourceless };
  }

  /** A copy to add derived values to. It leaves out what no schema can look at. */
  #declaredIn(context: SharedContext): SharedContext {
    if (this.#inputs.length === 0 || !this.#inputs.every((schema) => schema.ignoresOthers)) {
      return copyOf(context);
    }
    const values = new SharedContext();
    for (const key of this.#knownKeys()) if (key in context) values[key] = context[key];
    return values;
  }

  #strangersIn(context: SharedContext): string[] {
    const known = this.#knownKeys();
    return Object.keys(context).filter((key) => !known.includes(key));
  }

  #knownKeys(): string[] {
    return [
      ...this.#inputs.flatMap((schema) => schema.keys ?? []),
      ...this.#from.flatMap(([, source]) => (typeof source === "string" ? source : [])),
      ...this.#requiredIf.map(([key]) => key),
    ];
  }
}

function firstKeyOf({ path }: Issue): unknown {
  const first = path?.[0];
  return typeof first === "object" ? first.key : first;
}
