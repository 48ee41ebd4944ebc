import type { Execution } from "./execution.js";
import { suppress, tidy } from "./tidying.js";

/** Keeps an effect for the outermost commit or, outside a transaction, for the command's success. */
export function afterCommit(execution: Execution, effect: () => unknown): void {
  const { transaction, isTidying, more } = execution;
  if (transaction) {
    transaction.effects.push({
      isKept: () => isTidying || isKept(execution),
      run: () => tidy(execution, "afterCommit", effect),
    });
  } else if (!execution.isFinal) {
    more.effects.push(effect);
  } else if (!execution.verdict) {
    const running = Promise.resolve().then(effect);
    more.chores.push(running.catch((error) => suppress(execution, "afterCommit", error)));
  }
}

export async function runEffects(execution: Execution): Promise<void> {
  for (const effect of execution.more.effects.splice(0)) {
    await tidy(execution, "afterCommit", effect);
  }
}

/** A commit can hold the writes of work that was not kept: a noop's, when it had no savepoint. */
function isKept({ verdict, work }: Execution): boolean {
  return !verdict && (work === "none" || work === "done");
}
