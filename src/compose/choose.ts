import { checkOptions, type Rule } from "../command/check-options.js";
import { isCommandType } from "../command/definition.js";
import { skips } from "../command/doubles.js";
import { ask, checkCommandType, SELECTOR, type Selector } from "../command/steps.js";
import type { CommandType } from "../command/types.js";
import { holdsValues, kindOf } from "../context/context.js";
import { defect, stopWith } from "../execution/faults.js";
import type { Stage } from "./stage.js";
import { runOne } from "./step.js";

type Arm = CommandType | null;

const OTHERWISE: Rule = ["a command class or null", (arm) => arm === null || isCommandType(arm)];

/** `.choose(select, arms, options)`: asks once, and runs that arm. Each arm has a slot of its own. */
export function chooseStage(
  where: string,
  select: unknown,
  table: unknown,
  options: object,
): Stage {
  if (!SELECTOR[1](select)) {
    throw new TypeError(`${where}: expected ${SELECTOR[0]}, got ${kindOf(select)}`);
  }
  const question = select as Selector;
  if (!holdsValues(table)) {
    throw new TypeError(`${where}: expected an object of arms, got ${kindOf(table)}`);
  }
  checkOptions(where, options, { otherwise: OTHERWISE });
  const { otherwise } = options as { otherwise?: Arm };

  const arms: { key?: string; type: Arm }[] = Object.entries(table).map(([key, type]) => {
    if (type !== null) checkCommandType(`${where}: the arm ${JSON.stringify(key)}`, type);
    return { key, type: type as Arm };
  });
  if (otherwise !== undefined) arms.push({ type: otherwise });
  const typeOf = (member: number): CommandType | undefined => arms[member - 1]?.type ?? undefined;

  return {
    kind: "choose",
    types: arms.flatMap(({ type }) => type ?? []),
    question,
    arms,
    typeOf,

    async prepare(sequence) {
      const chosen = await ask(sequence, question);
      const isKey = ["string", "number", "boolean"].includes(typeof chosen);
      const at = arms.findIndex(({ key }) => key === undefined || (isKey && key === `${chosen}`));
      if (at >= 0) return at + 1;
      const shown = isKey ? JSON.stringify(`${chosen}`) : kindOf(chosen);
      const reason = `${sequence.plan.name}: choose has no arm for ${shown}, and no "otherwise"`;
      throw stopWith(sequence, defect(sequence, reason));
    },

    run(sequence, position) {
      const member = position.answer as number;
      const type = typeOf(member);
      if (!type || skips(sequence, type)) return undefined;
      const [slot, label] = [position.slot(member), position.label(member)];
      return runOne(sequence, position, type, { role: "step", slot, label });
    },
  };
}
