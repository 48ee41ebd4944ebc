import { isResult } from "../outcome/result.js";
import { accept, checkOutput } from "./body.js";
import { awaitDetached, suppressRefusal } from "./cleanup.js";
import { end } from "./ending.js";
import type { Execution } from "./execution.js";
import { caught, halted, suppress } from "./faults.js";
import { lifecycle } from "./lifecycle.js";
import type { Interceptor } from "./scope.js";

/** Runs the lifecycle inside the command's middleware: configured, the call's, then the class's. */
export function throughMiddleware(execution: Execution): Promise<unknown> {
  const { scope, plan } = execution;
  const chain = plan.use.length > 0 ? [...scope.use, ...plan.use] : scope.use;
  return chain.length > 0 ? around(execution, chain, 0, end) : lifecycle(execution, "whole", end);
}

/** Runs the middleware at `at`, and all that is inside it. */
async function around<Value>(
  execution: Execution,
  chain: readonly Interceptor[],
  at: number,
  last: (execution: Execution) => Value,
): Promise<Value> {
  let inside: Promise<void> | undefined;
  let insideEnded = false;
  let hasReturned = false;
  const noteEnd = (): void => {
    insideEnded = true;
  };
  const next = (): Promise<void> => {
    if (hasReturned) return inside ?? Promise.resolve();
    // A limiter may call this from another request's surroundings.
    inside ??= execution.within(() =>
      at + 1 < chain.length
        ? around(execution, chain, at + 1, noteEnd)
        : lifecycle(execution, "whole", noteEnd),
    );
    return inside;
  };

  let returned: unknown;
  try {
    returned = await (chain[at] as Interceptor)(execution.command as never, next);
    if (inside) suppressRefusal(execution, "middleware", returned);
  } catch (thrown) {
    if (inside) suppress(execution, "middleware", thrown);
    else caught(execution, thrown, "middleware");
  }
  hasReturned = true;
  if (!insideEnded) await (inside ?? answer(execution, returned));

  const waiting = at === 0 ? awaitDetached(execution, "middleware") : undefined;
  if (waiting) await waiting;
  return last(execution);
}

/** Ends a command whose middleware skipped `next()`, with what that returned. */
async function answer(execution: Execution, returned: unknown): Promise<void> {
  if (!isResult(returned)) execution.settle(halted(execution, "noop", {}));
  else if (accept(execution, returned)) await checkOutput(execution);
  await lifecycle(execution, "ending");
}
