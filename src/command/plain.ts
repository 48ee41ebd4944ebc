import { holdsValues, kindOf } from "../context/context.js";
import type { Execution } from "../execution/execution.js";
import { executionOf, Hooks } from "../execution/hooks.js";
import type { Command } from "./command.js";
import type { FailuresOf } from "./failure-types.js";
import type { Flat, OutputOf, ResultOf, UncheckedOf } from "./shapes.js";

/** What `toPlain` gives for a command: `Plain<Checkout>`. */
export type Plain<Instance> =
  | { status: "success"; output: SchemaOutputOf<Instance>; result: ResultOf<Instance> }
  | ([FailuresOf<Instance>] extends [never]
      ? { status: "failure"; reason: string; metadata: Command["metadata"] }
      : PlainFailure<FailuresOf<Instance>>)
  | { status: "invalid"; errors: Record<string, string[]> }
  | { status: "noop"; reason: string }
  | { status: "error" };

type PlainFailure<Failures> = Failures extends [infer Reason, unknown, infer Values]
  ? { status: "failure"; reason: Reason; metadata: Values }
  : never;

type SchemaOutputOf<Instance> = [UncheckedOf<Instance>] extends [never]
  ? OutputOf<Instance>
  : Flat<Omit<OutputOf<Instance>, UncheckedOf<Instance> & PropertyKey>>;

/**
 * A finished command as plain data that is safe to send to a client. What would show a bug is just
 * `error`: a step's `invalid` and, in a class that declares failures, any other failure.
 */
export function toPlain<Instance extends Pick<Command, "~shape">>(
  command: Instance,
): Plain<Instance>;
export function toPlain(command: unknown): object {
  if (!(command instanceof Hooks)) {
    throw new TypeError(`toPlain: expected a finished command, got ${kindOf(command)}`);
  }
  const execution = executionOf(command);
  const { outcome, attempt, plan, workspace } = execution;
  const { verdict } = outcome;
  if (!outcome.isFinal) throw new TypeError(`toPlain: ${plan.name} has not finished`);
  if (!verdict) {
    if (holdsCommand(attempt.result)) {
      throw new TypeError(
        `toPlain: ${plan.name} returned a command: return its result, as run() does`,
      );
    }
    const output = plan.contract.ownOutput(attempt.output?.value ?? {}, workspace.context);
    if (output) return { status: "success", output, result: attempt.result };
    throw new TypeError(
      `toPlain: ${plan.name}'s output schema may let the whole context through: use one that drops unknown keys, and is not async`,
    );
  }

  const { status, reason } = verdict;
  const metadata = verdict.parsed ?? verdict.metadata;
  // The reason of a child's error is an exception's message, whatever a parent has made of it.
  if ((verdict.origin as Execution).outcome.status === "error") return { status: "error" };
  if (status === "noop") return { status, reason };
  if (status === "invalid" && (verdict.origin === execution || verdict.adopted)) {
    return { status, errors: attempt.hasErrors ? attempt.errors.messages : { base: [reason] } };
  }
  const declared = plan.failures();
  const isExpected = declared.size === 0 || (declared.has(reason) && verdict.isAsDeclared);
  return status === "failure" && isExpected ? { status, reason, metadata } : { status: "error" };
}

/** As JSON, a command would show its fault's message. */
function holdsCommand(result: unknown): boolean {
  const found = new Set([result]);
  for (const each of found) {
    if (each instanceof Hooks) return true;
    if (Array.isArray(each) || holdsValues(each)) Object.values(each).forEach(found.add, found);
  }
  return false;
}
