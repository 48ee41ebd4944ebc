import { instantiate } from "../../command/calling.js";
import type { CommandType } from "../../command/types.js";
import { invalidFaultOf } from "../../execution/journal.js";
import { earlyIssues } from "./early-input.js";
import { packWithin, prune } from "./storable.js";

/** The context as it is stored. It throws an `InvalidFault` for one that a worker would refuse. */
export async function payloadFor(
  type: CommandType,
  context: unknown,
  limit: number,
): Promise<string> {
  const execution = instantiate(type, context);
  const { contract } = execution.plan;
  // Packed before the first await: the caller may go on to change the object.
  const values = { ...execution.workspace.context };
  const payload = packWithin(values, limit);
  if (payload === undefined)
    for (const [key, why] of prune(values, limit)) execution.errors.add(key, why);

  if (contract.hasInput && !execution.outcome.verdict) {
    execution.errors.merge(await earlyIssues(contract, execution.workspace.context));
  }
  if (payload !== undefined && !execution.attempt.hasErrors) return payload;
  throw invalidFaultOf(execution);
}
