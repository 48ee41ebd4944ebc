import { checkOptions, type Rule } from "../command/check-options.js";
import { Command } from "../command/command.js";
import { derive } from "../command/definition.js";
import type { Listed } from "../command/failure-types.js";
import { halt } from "../command/halting.js";
import { classOptions } from "../command/options.js";
import type { Empty, SchemaInput, SchemaOutput } from "../command/shapes.js";
import type { CommandType } from "../command/types.js";
import type { CommandClass, MaybeSchema } from "../command/with-types.js";
import type { Values } from "../context/context.js";
import { defect, stopWith } from "../execution/faults.js";
import { executionOf } from "../execution/hooks.js";
import { checkedKeys } from "./checked-keys.js";
import { checkedTime, type TimeFor } from "./time.js";
import { setWait } from "./wait.js";

/** A command that `waitFor` has made. `Gives` is the payload of its event. */
export class WaitFor<
  Needs = Empty,
  Output = Empty,
  Gives = Output,
  Failures = never,
> extends Command<Needs, Output, { needs: Needs; holds: Needs; gives: Gives; failures: Failures }> {
  /** For the compiler alone: it tells the classes that can be sent. */
  declare readonly "~event": true;

  async execute(): Promise<void> {
    const execution = executionOf(this);
    const { plan, place } = execution;
    if (!place.run.journal?.wait) {
      const advice = "run the flow on a queue, or in a test use the call option replace";
      throw stopWith(execution, defect(execution, `${plan.name} waits for an event: ${advice}`));
    }

    const got = await place.run.journal.wait(execution);
    if (!got) throw halt(execution, "failure", "timedOut", {}, WaitFor.prototype.execute);
    const payload = got.payload as Values;
    const keys = await checkedKeys(plan.contract.terms.outputs, payload);
    const context = execution.handOut();
    for (const key of keys) context[key] = payload[key];
  }

  static {
    Object.defineProperty(this, "name", { value: "WaitFor" });
  }
}

const ANY: Rule = ["", () => true];

/**
 * A base class for a step that waits in a job for an event, which `job.send` gives it. The event has
 * the class's name, and its payload is the class's `output`. Past `within` it fails with `timedOut`.
 */
export function waitFor<Out extends MaybeSchema = undefined, Needs = Empty>(options: {
  output?: Out;
  within: TimeFor<Needs>;
}): CommandClass<WaitFor<Needs, SchemaOutput<Out>, SchemaInput<Out>, Listed<"timedOut">>>;
/** The same with no limit: it waits for ever. */
export function waitFor<Out extends MaybeSchema = undefined>(options?: {
  output?: Out;
}): CommandClass<WaitFor<Empty, SchemaOutput<Out>, SchemaInput<Out>>>;
export function waitFor(options: { output?: MaybeSchema; within?: unknown } = {}): unknown {
  checkOptions("waitFor", options, { output: ANY, within: ANY });
  const { output, within } = options;
  const time = within === undefined ? undefined : checkedTime("waitFor: within", within);
  const failures = time === undefined ? undefined : ["timedOut"];
  const type = derive(
    WaitFor as unknown as CommandType,
    classOptions("waitFor", { output, failures }),
  );
  setWait(type, { kind: "event", time });
  return type;
}
