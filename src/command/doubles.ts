import type { Execution } from "../execution/execution.js";
import { lineOf } from "../execution/tree.js";
import { derive, variantOf } from "./definition.js";
import type { CommandType } from "./types.js";

// The call options `skip` and `replace`.

/** Holds a step back if `skip` names its class, and tells whether it did. */
export function skips(parent: Execution, type: CommandType): boolean {
  const { skip } = parent.scope;
  if (skip.length === 0) return false;
  if (skip.includes(type)) {
    parent.holdBack(type);
    return true;
  }
  const [base] = variantOf(type) ?? [];
  return !!base && skips(parent, base);
}

/**
 * The class that `replace` puts in the place of `type`, with the same `with`. Inside the double
 * itself, a class that is `isByHand` or has options is the original that it wants to run.
 */
export function doubleOf(
  parent: Execution,
  type: CommandType,
  isByHand = false,
): CommandType | undefined {
  const { replace } = parent.scope;
  if (!replace) return undefined;
  const named = replace.get(type) as CommandType | undefined;
  if (named) return isByHand && isInside(parent, named) ? undefined : named;
  const variant = variantOf(type);
  const double = variant && doubleOf(parent, variant[0], true);
  return double && derive(double, variant[1]);
}

function isInside(execution: Execution, double: CommandType): boolean {
  return lineOf(execution).some(({ command }) => command instanceof (double as new () => object));
}
