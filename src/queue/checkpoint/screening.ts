import type { Values } from "../../context/context.js";
import { isObject, SHORT } from "../stored/value-shapes.js";
import type { Survey } from "../stored/value-survey.js";
import type { ValueWriter } from "../stored/value-writer.js";
import { isRecord, Reach, type Round } from "./reach.js";
import { type Problem, packWithin, prune, tooLarge, unstorable } from "./storable.js";

/**
 * Checks the user's values on their way into one record: that they can be stored, and whether they
 * have been changed in place. Only what is new counts towards the `limit`.
 */
export class Screening {
  /** What these have had no way to reach is not read, or a loop's time would grow with its square. */
  #rounds: readonly Round[] = [];
  #survey: Survey;
  readonly #passed = new Set<unknown>();

  constructor(
    private readonly writer: ValueWriter,
    private readonly limit: number,
    /** A record of a step that may start again must not hold what that step has changed in place. */
    readonly seesChanges = true,
    readonly reach = new Reach(),
  ) {
    this.#survey = writer.survey(seesChanges);
  }

  get hasChanges(): boolean {
    return this.#survey.changes.size > 0;
  }

  /** The values that follow are those of a command in these rounds. */
  within(rounds: readonly Round[]): void {
    this.#rounds = rounds;
  }

  /** A context's values, to be screened. */
  copy(context: Values): Values {
    return this.reach.peek(context, () => ({ ...context }));
  }

  /** Deletes from `values` what cannot be stored, and says why. */
  screen(values: Values, limit = this.limit): string[] {
    return this.#screen(values, limit, true);
  }

  /** The same for a copy of a context, which the record will hold. */
  screenCopy(copy: Values): string[] {
    this.writer.expectCopy(copy);
    return this.screen(copy);
  }

  /** The same for values that code can hold with no context, such as a command's fields. */
  screenHeld(values: Values, limit = this.limit): string[] {
    return this.#screen(values, limit, false);
  }

  /** Why a parsed input cannot be stored; `undefined` if it can. The context has had its size checked. */
  whyNotInput(input: unknown): string | undefined {
    const { reach } = this;
    const isGuarded = this.#rounds.length > 0 && isRecord(input) && reach.isGuarded(input);
    if (isGuarded && reach.peek(input, () => this.#survey.isAsStored(input))) {
      if (this.screen(this.copy(input), Infinity).length === 0) return undefined;
    }
    const why = this.screenHeld({ input }, Infinity)[0];
    // A sequence shows them to its steps.
    if (!why && isRecord(input)) for (const value of Object.values(input)) this.#passed.add(value);
    return why;
  }

  /** Finds the changes in place of those values that are stored, though the record will not hold them. */
  notice(values: readonly unknown[]): void {
    for (const value of values) {
      if (isObject(value) && this.writer.has(value)) this.screenHeld({ value }, Infinity);
    }
  }

  #screen(values: Values, limit: number, maySkip: boolean): string[] {
    const problems: string[] = [];
    if (Object.hasOwn(values, "__proto__") || Object.getOwnPropertySymbols(values).length > 0) {
      for (const [, why] of prune(values, Infinity)) problems.push(why);
    }
    for (let refusal = this.#refusal(values, limit, maySkip); refusal; ) {
      delete values[refusal[0]];
      problems.push(refusal[1]);
      // Nothing that was found under a refused value may be written.
      this.#survey = this.writer.survey(this.seesChanges);
      for (const value of this.#passed) this.#survey.walk(value, false);
      refusal = this.#refusal(values, limit, maySkip);
    }
    return problems;
  }

  /** The first key that cannot be stored; else the largest, if they are too much together. */
  #refusal(values: Values, limit: number, maySkip: boolean): Problem | undefined {
    const { reach, seesChanges } = this;
    const [survey, rounds] = [this.#survey, this.#rounds];
    const walked: unknown[] = [];
    let [total, most, largest] = [0, 0, ""];
    for (const key of Object.keys(values)) {
      const value = values[key];
      const isWatched = maySkip && rounds.length > 0 && isObject(value);
      if (isWatched && rounds.some((round) => reach.isOutOfReach(value, round))) continue;
      if (!this.#passed.has(value)) {
        let bytes: number;
        try {
          bytes = survey.walk(value, rounds.length === 0);
        } catch (thrown) {
          return [key, unstorable(key, value, thrown)];
        }
        if (bytes > most) [most, largest] = [bytes, key];
        total += bytes;
        if (typeof value === "string" ? bytes > SHORT : isObject(value)) walked.push(value);
      }
      if (isWatched && seesChanges) reach.searched(value, rounds);
    }
    if (total > limit && packWithin(values, limit) === undefined) {
      return [largest, tooLarge(largest, total, limit)];
    }
    for (const value of walked) this.#passed.add(value);
    return undefined;
  }
}
