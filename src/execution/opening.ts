import { assign } from "../context/context.js";
import type { Parsed } from "../contract/standard-schema.js";
import { caught } from "./exceptions.js";
import type { Execution } from "./execution.js";
import { type HookName, hasOpeningHooks, methodsOf } from "./hooks.js";
import { isThenable, type Pending } from "./pending.js";
import type { Phase } from "./scope.js";
import { fromErrors, isStopped, settle } from "./verdicts.js";

type OpeningPhase = readonly [name: Phase, run: (execution: Execution) => unknown];

const hook = (name: HookName): OpeningPhase => [name, ({ command }) => methodsOf(command)[name]()];

const PHASES: readonly OpeningPhase[] = [
  hook("onPending"),
  hook("onBeforeValidation"),
  ["execute", parseInput],
  ["execute", ({ command }) => methodsOf(command).validate()],
  ["execute", rejectErrors],
  hook("onBeforeExecution"),
  ["execute", begin],
  hook("onExecuting"),
];

/** All that comes before `execute()`. It stops at the first fault, and never rejects. */
export function open(execution: Execution): Pending {
  if (execution.resumption) return begin(execution);
  if (isStopped(execution)) return undefined;
  if (hasOpeningHooks(execution.command) || execution.hasErrors) return runFrom(0, execution);

  // With no hook written, the phases come down to two.
  try {
    const parsing = parseInput(execution);
    if (parsing) return resumeAfter(2, parsing, execution);
    if (!execution.verdict) begin(execution);
    return undefined;
  } catch (thrown) {
    return caught(execution, thrown);
  }
}

function runFrom(first: number, execution: Execution): Pending {
  for (let at = first; at < PHASES.length && !execution.verdict; at++) {
    const [name, run] = PHASES[at] as OpeningPhase;
    try {
      execution.reveal();
      const returned = run(execution);
      if (isThenable(returned)) return resumeAfter(at, returned, execution);
    } catch (thrown) {
      caught(execution, thrown, name);
    }
  }
  return undefined;
}

function resumeAfter(at: number, running: PromiseLike<unknown>, execution: Execution): Pending {
  return Promise.resolve(running).then(
    () => runFrom(at + 1, execution),
    (thrown) => caught(execution, thrown, PHASES[at]?.[0]),
  );
}

function parseInput(execution: Execution): Pending {
  const { contract } = execution.plan;
  if (!contract.hasInput) return undefined;
  const parsed = contract.parseInput(
    execution.reveal(),
    execution.sharesContext,
    execution.command,
  );
  return parsed instanceof Promise
    ? acceptLater(execution, parsed)
    : acceptInput(execution, parsed);
}

async function acceptLater(execution: Execution, parsing: Promise<Parsed>): Promise<void> {
  acceptInput(execution, await parsing);
}

function acceptInput(execution: Execution, parsed: Parsed): undefined {
  if (parsed.issues) {
    execution.errors.merge(parsed.issues);
    settle(execution, fromErrors(execution, "invalid"));
    return;
  }
  if (!execution.plan.contract.parses) return;
  execution.input = parsed;

  const { value } = parsed;
  if (!execution.plan.steps || typeof value !== "object" || value === null) return;
  if (execution.branch) execution.branch.show(value);
  else assign(execution.context, value);
}

function rejectErrors(execution: Execution): void {
  if (execution.hasErrors) settle(execution, fromErrors(execution, "invalid"));
}

function begin(execution: Execution): undefined {
  execution.state = "executing";
}
