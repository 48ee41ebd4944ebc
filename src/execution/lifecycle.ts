import type { Command } from "../command/command.js";
import { tiesOf } from "../context/context.js";
import type { Policy } from "../policies/policy.js";
import { savepoint } from "../policies/transaction.js";
import { attempt, invoke, NOTHING, returned, threw } from "./body.js";
import { close, now } from "./closing.js";
import { caught } from "./exceptions.js";
import type { Execution } from "./execution.js";
import { hasOpeningHooks } from "./hooks.js";
import { hasMiddleware, throughMiddleware } from "./middleware.js";
import { open } from "./opening.js";
import { after, isThenable, type Pending } from "./pending.js";
import { undo } from "./rollback.js";
import { PolicySubject } from "./subject.js";

/** Takes a command from pending to ended. It rejects only under `rethrow`. */
export function drive(execution: Execution): Promise<Command> {
  execution.startedAt = now();
  if (!hasMiddleware(execution)) return live(execution, end);
  return after(throughMiddleware(execution, liveInside), end, execution);
}

/** Inside middleware, the command is not handed back until the middleware has returned. */
const liveInside = (execution: Execution): Promise<Command> =>
  live(execution, ({ command }) => command);

/** The lifecycle: the work, then what follows from its outcome. */
async function live(execution: Execution, last: typeof end): Promise<Command> {
  let value: unknown;
  try {
    value = work(execution);
    if (isThenable(value)) value = await value;
  } catch (thrown) {
    value = threw(execution, thrown);
  }
  const closing = wrapUp(execution, value);
  if (closing) await closing;
  return last(execution);
}

/**
 * The opening hooks and validation, then `execute()` under the class's policies. Where nothing
 * comes between, it returns or throws just what `execute()` does, which saves a promise.
 */
export function work(execution: Execution): unknown {
  if (needsSavepoint(execution)) return under([savepoint], execution, openAndExecute).then(nothing);
  const opening = open(execution);
  const isDirect = !opening && execution.plan.policies.length === 0;
  return isDirect ? invoke(execution) : execute(execution, opening).then(nothing);
}

/** The output check, rollback, the final state and the closing hooks. It never rejects. */
export function wrapUp(execution: Execution, value: unknown): Pending {
  const checking = execution.abandoned ? undefined : returned(execution, value);
  return checking ? after(checking, undoAndClose, execution) : undoAndClose(execution);
}

function undoAndClose(execution: Execution): Pending {
  const undoing = execution.verdict && undoesAtOnce(execution) ? undo(execution) : undefined;
  return undoing ? after(undoing, close, execution) : close(execution);
}

const nothing = (): unknown => NOTHING;

function openAndExecute(execution: Execution): Promise<void> {
  return execute(execution, open(execution));
}

async function execute(execution: Execution, opening: Pending): Promise<void> {
  if (opening) await opening;
  const { verdict, plan } = execution;
  // A provisional verdict comes from a checkpoint taken between two attempts: retry takes it up.
  if (verdict && !verdict.provisional) await execution.idle();
  else if (plan.policies.length === 0) await attempt(execution);
  else await under(plan.policies, execution, attempt);
}

function under(
  policies: readonly Policy[],
  execution: Execution,
  inner: typeof attempt,
): Promise<unknown> {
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
  if (!execution.lastTransaction || !execution.transaction || execution.alwaysGoesUp) return false;
  // These policies give `execute()` a savepoint already, but not the hooks before it.
  const { transactional, retry } = execution.plan;
  return !(transactional || retry) || hasOpeningHooks(execution.command);
}

/** In a transaction, a fault on its way up leaves the undoing until the database has rolled back. */
function undoesAtOnce(execution: Execution): boolean {
  if (execution.extras?.keepsWork || execution.transaction?.lost) return false;
  return !execution.transaction || !execution.alwaysGoesUp || execution.verdict?.status === "noop";
}

/** Hands the command's changes, and the context, back to its caller. */
export function end(execution: Execution): Command {
  const { parent, branch, verdict, plan } = execution;
  execution.ended = true;
  execution.extras?.ownCancellation?.release();
  execution.announce("ended");

  if (!verdict && plan.contract.hasOutput) {
    tiesOf(execution.context).branch?.publish(plan.contract.outputKeys(execution.output?.value));
  }
  if (branch && !branch.held) branch.merge();

  if (!parent) execution.run.end();
  else if (!execution.detached) {
    parent.release();
    parent.extras?.undoLate?.();
  }

  if (verdict?.rethrown && execution.role === "call") {
    verdict.raised = true;
    throw verdict.thrown;
  }
  return execution.command;
}
