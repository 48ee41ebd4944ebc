import { instantiate } from "../../command/calling.js";
import { checkOptions } from "../../command/check-options.js";
import { nameOf } from "../../command/definition.js";
import { checkCommandType } from "../../command/steps.js";
import type { CommandType } from "../../command/types.js";
import { copyOf } from "../../context/context.js";
import { Contract } from "../../contract/contract.js";
import { invalidFaultOf } from "../../execution/journal.js";
import { waitOf } from "../../waits/wait.js";
import { WaitFor } from "../../waits/wait-for.js";
import { packWithin, prune } from "../checkpoint/storable.js";
import { SEND_RULES, type SendOptions } from "../options.js";
import { pack } from "../stored/pack.js";

/** An event that is fit to be stored. */
export interface CheckedEvent {
  readonly name: string;
  readonly id: string | undefined;
  readonly key: string | undefined;
  /** `{ payload }`, packed. */
  readonly body: string;
}

/** It rejects with an `InvalidFault` for a payload that the wait would refuse, or that cannot be stored. */
export async function checkedEvent(
  type: CommandType,
  given: unknown,
  options: SendOptions,
  limit: number,
): Promise<CheckedEvent> {
  checkCommandType("send", type);
  const name = nameOf(type);
  if (waitOf(type)?.kind !== "event")
    throw new TypeError(
      `send: ${name} is no event: only a class that extends waitFor() can be sent`,
    );
  if (name === WaitFor.name)
    throw new TypeError("send: an event needs a name: write class Paid extends waitFor(...) {}");
  checkOptions("send", options, SEND_RULES);
  const { id, key } = options;

  const execution = instantiate(type, given);
  // Packed before the first await: the caller may go on to change the object.
  const payload = { ...execution.workspace.context };
  const body = packWithin(payload, limit) && pack({ payload });
  if (!body) for (const [at, why] of prune({ ...payload }, limit)) execution.errors.add(at, why);

  if (!execution.outcome.verdict) {
    const { issues = [] } = await asInput(execution.plan.contract).parseInput(
      copyOf(payload),
      false,
    );
    execution.errors.merge(issues);
  }
  if (!body || execution.attempt.hasErrors) throw invalidFaultOf(execution);
  return { name, id, key: key?.toString(), body };
}

const contracts = new WeakMap<Contract, Contract>();

/** A payload comes from outside, as a job's input does, so a strict schema refuses unknown keys. */
function asInput(contract: Contract): Contract {
  const made =
    contracts.get(contract) ?? new Contract({ inputs: contract.terms.outputs, outputs: [] });
  contracts.set(contract, made);
  return made;
}
