import { isResult } from "../outcome/result.js";
import { accept, checkOutput } from "./body.js";
import { conclude } from "./closing.js";
import { caught } from "./exceptions.js";
import type { Execution } from "./execution.js";
import { undo } from "./rollback.js";
import type { Middleware } from "./scope.js";
import { finishChores, suppress } from "./tidying.js";
import { settle, spoken } from "./verdicts.js";

export function hasMiddleware({ scope, plan }: Execution): boolean {
  return scope.use.length + plan.use.length > 0;
}

/** Runs the lifecycle inside the command's middleware: configured, the call's, then the class's. */
export async function throughMiddleware(
  execution: Execution,
  lifecycle: (execution: Execution) => Promise<unknown>,
): Promise<void> {
  const chain = [...execution.scope.use, ...execution.plan.use];
  const enter = async (at: number): Promise<void> => {
    const middleware = chain[at];
    await (middleware ? around(execution, middleware, () => enter(at + 1)) : lifecycle(execution));
  };
  await enter(0);
  if (execution.extras) await finishChores(execution);
}

async function around(
  execution: Execution,
  middleware: Middleware,
  inner: () => Promise<void>,
): Promise<void> {
  let running: Promise<void> | undefined;
  let over = false;
  const next = (): Promise<void> => {
    if (!over) running ??= inner();
    return running ?? Promise.resolve();
  };

  let returned: unknown;
  try {
    returned = await middleware(execution.command as Parameters<Middleware>[0], next);
  } catch (thrown) {
    if (running) suppress(execution, "middleware", thrown);
    else caught(execution, thrown, "middleware");
  }
  over = true;
  await (running ?? endEarly(execution, returned));
}

/** Ends a command whose middleware skipped `next()`. No hook runs. */
async function endEarly(execution: Execution, returned: unknown): Promise<void> {
  try {
    if (!isResult(returned)) settle(execution, spoken(execution, "noop", {}));
    else if (accept(execution, returned)) await checkOutput(execution);
  } catch (thrown) {
    caught(execution, thrown, "middleware");
  }
  await execution.idle();
  if (execution.verdict) await undo(execution);
  conclude(execution);
}
