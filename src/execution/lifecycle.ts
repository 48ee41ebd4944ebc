import type { Command } from "../command/command.js";
import type { Policy } from "../policies/policy.js";
import { savepoint } from "../policies/transaction.js";
import { attempt } from "./body.js";
import { close, conclude, now } from "./closing.js";
import { caught } from "./exceptions.js";
import type { Execution } from "./execution.js";
import { hasOpeningHooks } from "./hooks.js";
import { throughMiddleware } from "./middleware.js";
import { open } from "./opening.js";
import { andThen, type Pending } from "./pending.js";
import { undo, undoLate } from "./rollback.js";
import { PolicySubject } from "./subject.js";

/** Takes a command from pending to ended. It rejects only under `rethrow`. */
export function drive(execution: Execution): Promise<Command> {
  execution.startedAt = now();
  if (execution.scope.use.length + execution.plan.use.length === 0) return live(execution, end);
  const lifecycle = (): Promise<Command> => live(execution, ({ command }) => command);
  return throughMiddleware(execution, lifecycle).then(() => end(execution));
}

/** The lifecycle. Each phase records its faults on the execution, and none of them rejects. */
async function live(execution: Execution, last: typeof end): Promise<Command> {
  const working = needsSavepoint(execution) ? under([savepoint], execution, work) : work(execution);
  if (working) await working;

  if (execution.verdict && undoesAtOnce(execution)) {
    const undoing = undo(execution);
    if (undoing) await undoing;
  }

  conclude(execution);
  const closing = close(execution);
  if (closing) await closing;

  return last(execution);
}

/** The opening hooks and validation, then `execute()` under the class's policies. */
function work(execution: Execution): Pending {
  return andThen(open(execution), execute, execution);
}

function execute(execution: Execution): Pending {
  const { verdict, plan } = execution;
  // A provisional verdict comes from a checkpoint taken between two attempts: retry takes it up.
  if (verdict && !verdict.provisional) return execution.busy > 0 ? execution.idle() : undefined;
  return plan.policies.length > 0 ? under(plan.policies, execution, attempt) : attempt(execution);
}

function under(policies: readonly Policy[], execution: Execution, inner: typeof work): Pending {
  const subject = new PolicySubject(execution);
  const enter = async (at: number): Promise<void> => {
    const policy = policies[at];
    try {
      await (policy ? policy(subject, () => enter(at + 1)) : inner(execution));
    } catch (thrown) {
      caught(execution, thrown);
    }
  };
  // Children that an opening hook left running are waited for even if no attempt starts.
  return enter(0).then(() => (execution.abandoned ? undefined : execution.idle()));
}

/** In a transaction, a command whose fault may go no further must leave no write behind. */
function needsSavepoint(execution: Execution): boolean {
  if (!execution.lastTransaction || !execution.transaction || alwaysGoesUp(execution)) return false;
  // These policies give `execute()` a savepoint already, but not the hooks before it.
  const { transactional, retries } = execution.plan;
  return !(transactional || retries) || hasOpeningHooks(execution.command);
}

/** In a transaction, a fault on its way up leaves the undoing until the database has rolled back. */
function undoesAtOnce(execution: Execution): boolean {
  if (execution.extras?.keepsWork) return false;
  return !execution.transaction || !alwaysGoesUp(execution) || execution.verdict?.status === "noop";
}

function alwaysGoesUp({ role, detached, plan }: Execution): boolean {
  return role === "step" && !detached && !plan.judgesItself;
}

/** Hands the command's changes, and the context, back to its caller. */
export function end(execution: Execution): Command {
  const { parent, branch, verdict, plan } = execution;
  execution.ended = true;
  execution.extras?.ownCancellation?.release();

  if (branch) {
    if (!verdict) branch.publish(plan.contract.outputKeys(execution.output?.value));
    if (!branch.held) branch.merge();
  }

  if (!parent) execution.run.end(execution);
  else if (!execution.detached) {
    parent.release();
    if (parent.abandoned) void undoLate(parent);
  }

  if (verdict?.rethrown && execution.role === "call") {
    verdict.raised = true;
    throw verdict.thrown;
  }
  return execution.command;
}
