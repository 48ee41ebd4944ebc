import { Errors, summarize } from "../contract/errors.js";
import type { Parsed } from "../contract/standard-schema.js";
import { isResult } from "../outcome/result.js";
import { caught } from "./exceptions.js";
import type { Execution } from "./execution.js";
import { after, isThenable, type Pending } from "./pending.js";
import { defect, fromErrors, isStopped, settle, spoken } from "./verdicts.js";

/** Stands for the value of `execute()` where there is none left to take. */
export const NOTHING = Symbol();

/** One try of `execute()`, with its children and its output check. It never rejects. */
export async function attempt(execution: Execution): Promise<void> {
  let value: unknown;
  try {
    value = invoke(execution);
    if (isThenable(value)) value = await value;
  } catch (thrown) {
    value = threw(execution, thrown);
  }
  await returned(execution, value);
}

/** Calls `execute()`, unless the command has a fault already. */
export function invoke(execution: Execution): unknown {
  if (isStopped(execution)) return NOTHING;
  const { command, plan } = execution;
  execution.reveal();
  return plan.steps ? plan.steps(execution) : command.execute();
}

export function threw(execution: Execution, thrown: unknown): typeof NOTHING {
  caught(execution, thrown);
  return NOTHING;
}

/** Takes the value of `execute()`, waits for its children, and checks its output. */
export function returned(execution: Execution, value: unknown): Pending {
  let succeeded = false;
  try {
    succeeded = value !== NOTHING && accept(execution, value);
  } catch (thrown) {
    caught(execution, thrown);
  }
  const children = execution.busy > 0 ? execution.idle() : undefined;
  if (!succeeded) return children;
  return children ? after(children, finish, execution) : finish(execution);
}

/** Takes what `execute()` returned, and tells whether that makes its work done. */
export function accept(execution: Execution, value: unknown): boolean {
  if (execution.halted) return false;
  if (!isResult(value)) execution.result = value;
  else {
    execution.result = value.result;
    execution.more.returnedResult = true;
    if (!value.ok) {
      settle(execution, spoken(execution, "failure", value, execution.plan.defaultFailure));
      return false;
    }
    execution.more.remarks = value;
  }
  if (!execution.hasErrors) return true;
  settle(execution, fromErrors(execution, "failure"));
  return false;
}

/** From here the work counts as done, so any later fault rolls it back. */
function finish(execution: Execution): Pending {
  const { run } = execution;
  execution.work = "done";
  execution.finishedAt = ++run.finished;
  execution.finishedIn = execution.transaction;
  if (!execution.parent) run.journal?.verify(execution);
  return checkOutput(execution);
}

export function checkOutput(execution: Execution): Pending {
  return execution.plan.contract.hasOutput ? parseOutput(execution) : undefined;
}

function parseOutput(execution: Execution): Pending {
  try {
    const parsed = execution.plan.contract.parseOutput(execution.reveal());
    if (!(parsed instanceof Promise)) return acceptOutput(execution, parsed);
    return parsed.then(
      (settled) => acceptOutput(execution, settled),
      (thrown) => caught(execution, thrown),
    );
  } catch (thrown) {
    return caught(execution, thrown);
  }
}

function acceptOutput(execution: Execution, parsed: Parsed): undefined {
  if (!parsed.issues) {
    execution.output = parsed;
    return;
  }
  const broken = new Errors();
  broken.merge(parsed.issues);
  const verdict = defect(
    execution,
    `${execution.plan.name} broke its output: ${summarize(broken)}`,
  );
  verdict.metadata = broken.messages;
  settle(execution, verdict);
}
