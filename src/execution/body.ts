import { Errors, summarize } from "../contract/errors.js";
import type { Parsed } from "../contract/standard-schema.js";
import { isResult } from "../outcome/result.js";
import { caught } from "./exceptions.js";
import type { Execution } from "./execution.js";
import { andThen, isThenable, type Pending } from "./pending.js";
import { defect, fromErrors, isStopped, settle, spoken } from "./verdicts.js";

/** One try of `execute()`, with its children and its output check. It never rejects. */
export function attempt(execution: Execution): Pending {
  if (isStopped(execution)) return undefined;
  const { command, plan } = execution;
  let value: unknown;
  try {
    execution.reveal();
    value = plan.steps ? plan.steps(execution) : command.execute();
    if (isThenable(value)) {
      return Promise.resolve(value).then(
        (resolved) => returned(execution, resolved),
        (thrown) => threw(execution, thrown),
      );
    }
  } catch (thrown) {
    return threw(execution, thrown);
  }
  return returned(execution, value);
}

function threw(execution: Execution, thrown: unknown): Pending {
  caught(execution, thrown);
  return execution.busy > 0 ? execution.idle() : undefined;
}

function returned(execution: Execution, value: unknown): Pending {
  try {
    const succeeded = accept(execution, value);
    const children = execution.busy > 0 ? execution.idle() : undefined;
    return succeeded ? andThen(children, finish, execution) : children;
  } catch (thrown) {
    return threw(execution, thrown);
  }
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
  const { contract } = execution.plan;
  if (!contract.hasOutput) return undefined;
  try {
    const parsed = contract.parseOutput(execution.context);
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
