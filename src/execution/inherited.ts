import { branchesAround } from "../context/branch.js";
import { copyOf, SharedContext } from "../context/context.js";
import { watchWrite } from "../context/writes.js";
import type { Contract } from "../contract/contract.js";
import { andThen, type Parsing } from "../contract/schema.js";
import { firstKeyOf } from "../contract/shape.js";

/** The output keys that held an earlier step's value when a step began, until it writes them. */
export class Inherited {
  /** Those that it has not written, and that its schema cannot do without. */
  passedOn: readonly string[] = [];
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

  /** Parses the step's output without them. One that is required stays, unless it is renamed. */
  parseOutput(contract: Contract, context: SharedContext): Parsing {
    const live = SharedContext.behind(context) as SharedContext;
    const all = [...this.#values].flatMap(([key, was]) => (Object.is(live[key], was) ? key : []));
    const mayStay = (key: string): boolean =>
      contract.inputKeys.includes(key) ||
      !branchesAround(live).some((branch) => branch.renames?.[key] && branch.guards(key));

    const without = (keys: readonly string[]): Parsing => {
      this.passedOn = all.filter((key) => !keys.includes(key));
      if (keys.length === 0) return contract.parseOutput(context);
      const own = copyOf(live);
      for (const key of keys) delete own[key];
      return andThen(contract.parseOutput(own), (parsed) => {
        if (!parsed.issues) return parsed;
        const named = parsed.issues.map(firstKeyOf);
        const isNamed = keys.some((key) => named.includes(key));
        const out = keys.filter((key) => !mayStay(key) || (isNamed && !named.includes(key)));
        return out.length < keys.length ? without(out) : parsed;
      });
    };
    return without(all);
  }
}
