import { checkFunction } from "../command/check-options.js";
import { ask, type Question } from "../command/steps.js";
import type { Stage } from "./stage.js";

/** `.stopIf(condition)`: ends the sequence early, in success. */
export function stopStage(where: string, condition: unknown): Stage {
  const question = checkFunction(where, condition) as Question;
  return {
    kind: "stop",
    types: [],
    question,
    typeOf: () => undefined,
    async run(sequence, position) {
      if (await ask(sequence, question)) position.finish();
    },
  };
}
