import { copyOf, type SharedContext, type Values } from "../context/context.js";
import { adopt, andThen, inTurn, type Parsing, parseAll, pick, Schema } from "./schema.js";
import { firstKeyOf } from "./shape.js";
import type { StandardSchema } from "./standard-schema.js";
import { missingMessage } from "./zod.js";

type Reader = (context: Values, command: unknown) => unknown;

export interface Terms {
  readonly inputs: readonly StandardSchema[];
  readonly outputs: readonly StandardSchema[];
  readonly from?: Record<string, string | Reader> | undefined;
  readonly requiredIf?: Record<string, Reader> | undefined;
}

/** What a command class needs from the context, and what it promises to leave there. */
export class Contract {
  readonly hasInput: boolean;
  readonly hasOutput: boolean;
  /** Whether `this.input` is a parsed value, and not the context itself. */
  readonly parses: boolean;
  /** The keys that its input schemas, `from` and `requiredIf` name. */
  readonly inputKeys: readonly string[];
  /** The keys that its output schemas name. */
  readonly namedOutputs: readonly string[];
  readonly #inputs: Schema[];
  readonly #outputs: Schema[];
  readonly #from: [string, string | Reader][];
  readonly #requiredIf: [string, Reader][];
  /** For each input schema, the keys that the rest of the contract accounts for. */
  readonly #known: string[][];
  /** All that the input schemas can look at, unless that may be any key. */
  readonly #read: string[] | undefined;

  constructor(readonly terms: Terms) {
    const inputs = terms.inputs.map((schema) => new Schema(schema));
    this.#inputs = inputs;
    this.#outputs = terms.outputs.map((schema) => new Schema(schema));
    this.#from = Object.entries(terms.from ?? {});
    this.#requiredIf = Object.entries(terms.requiredIf ?? {});
    this.parses = inputs.length + this.#from.length > 0;
    this.hasInput = this.parses || this.#requiredIf.length > 0;
    this.hasOutput = this.#outputs.length > 0;

    const sources = this.#from.flatMap(([, source]) => (typeof source === "string" ? source : []));
    const named = Object.keys({ ...terms.from, ...terms.requiredIf });
    this.#known = inputs.map((schema) => [
      ...inputs.flatMap((other) => (other === schema ? [] : other.keys)),
      ...sources,
      ...named.filter((key) => !schema.isOpen && !schema.keys.includes(key)),
    ]);
    const isClosed = inputs.length > 0 && inputs.every((schema) => schema.ignoresOthers);
    const keys = [...inputs.flatMap((schema) => schema.keys), ...named];
    this.#read = isClosed ? keys : undefined;
    this.inputKeys = [...keys, ...sources];
    this.namedOutputs = this.#outputs.flatMap((schema) => schema.keys);
  }

  /**
   * Reads the input, and writes nothing. Only a context that is not `shared` has unknown keys.
   * `command` is for the functions of `from` and `requiredIf`.
   */
  parseInput(context: SharedContext, shared: boolean, command?: unknown): Parsing {
    const known = shared ? undefined : this.#known;
    if (this.#from.length + this.#requiredIf.length === 0) {
      return parseAll(this.#inputs, context, known);
    }
    return this.#parseDerived(context, known, command);
  }

  parseOutput(context: SharedContext): Parsing {
    return parseAll(this.#outputs, context);
  }

  /** The keys that the output schemas declare; where one does not show them, those it parsed. */
  outputKeys(parsed: unknown): string[] {
    return this.#outputs.flatMap((schema) =>
      schema.isOpen ? Object.keys(parsed ?? {}) : schema.keys,
    );
  }

  /** A parsed output, less the rest of the context, which a loose schema lets through, if that can be told. */
  ownOutput(parsed: object, context: SharedContext): object | undefined {
    if (!this.#outputs.every((schema) => schema.accountsForKeys(context))) return undefined;
    if (!this.#outputs.some((schema) => schema.keepsOthers)) return parsed;
    return { ...pick(parsed as SharedContext, this.namedOutputs) };
  }

  /** Applies `from` and `requiredIf`. A key whose source is missing is reported as that source. */
  #parseDerived(context: SharedContext, known: string[][] | undefined, command: unknown): Parsing {
    let values = context;
    if (this.#from.length > 0) values = this.#read ? pick(context, this.#read) : copyOf(context);
    const missing: string[] = [];
    const sourceless = new Set<unknown>();

    // In turn, so that a function that throws leaves no other's promise unwatched.
    let waiting: unknown;
    for (const [key, source] of this.#from) {
      if (typeof source === "function") {
        waiting = andThen(waiting, () =>
          andThen(adopt(source(context, command)), (value) => {
            values[key] = value;
          }),
        );
      } else if (context[source] != null) values[key] = (context[source] as Values)[key];
      else {
        missing.push(source);
        sourceless.add(key).add(source);
      }
    }
    waiting = inTurn(this.#requiredIf, waiting, (_, [key, isRequired]) => {
      if (values[key] != null || sourceless.has(key)) return;
      return andThen(adopt(isRequired(context, command)), (yes) => yes && missing.push(key));
    });

    const parsing: Parsing = andThen(waiting, () =>
      this.#inputs.length ? parseAll(this.#inputs, values, known) : { value: { ...values } },
    );
    return andThen(parsing, (parsed) => {
      if (missing.length === 0) return parsed;
      const message = missingMessage(this.terms.inputs);
      const others = parsed.issues?.filter((issue) => !sourceless.has(firstKeyOf(issue))) ?? [];
      const required = missing.map((key) => ({ code: "required", path: [key], message }));
      return { issues: [...others, ...required] };
    });
  }
}
