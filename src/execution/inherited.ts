import { copyOf, SharedContext } from "../context/context.js";
import { watchWrite } from "../context/writes.js";
import type { Contract } from "../contract/contract.js";
import { andThen, type Parsing } from "../contract/schema.js";
import { firstKeyOf } from "../contract/shape.js";

/** The output keys that held an earlier step's value when a step began, until it writes them. */
export class Inherited {
  readonly #values: Map<string, unknown>;

  constructor(keys: readonly string[], context: SharedContext) {
    this.#values = new Map(keys.map((key) => [key, context[key]]));
  }

  watch(context: SharedContext): void {
    for (const key of this.#values.keys()) watchWrite(context, key, this);
  }

  publish(key: string): void {
    this.#values.delete(key);
  }

  /** Parses the step's output without them, but for those that its schema cannot do without. */
  parseOutput(contract: Contract, context: SharedContext): Parsing {
    const live = SharedContext.behind(context) as SharedContext;
    const without = (keys: readonly string[]): Parsing => {
      if (keys.length === 0) return contract.parseOutput(context);
      const own = copyOf(live);
      for (const key of keys) delete own[key];
      return andThen(contract.parseOutput(own), (parsed) => {
        if (!parsed.issues) return parsed;
        const named = parsed.issues.map(firstKeyOf);
        const others = keys.filter((key) => !named.includes(key));
        return without(others.length < keys.length ? others : []);
      });
    };
    return without(
      [...this.#values].flatMap(([key, was]) => (Object.is(live[key], was) ? key : [])),
    );
  }
}
