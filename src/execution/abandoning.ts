import type { Execution } from "./execution.js";
import { undo } from "./rollback.js";

/** Lets a command end while its body runs on. What the body still finishes is undone. */
export function abandon(execution: Execution, body: Promise<void>): void {
  const { more, children = [] } = execution;
  const kept = more.keepsWork ? children.filter((child) => child.ended).length : 0;
  let turn = rollbackInHand(execution);
  const undoLate = (): Promise<unknown> => {
    turn = turn.then(() => undo(execution, kept));
    return turn;
  };

  more.undoLate = undoLate;
  execution.abandoned = more.bodyRunning = true;
  const undone = body.then(() => {
    more.bodyRunning = false;
    return undoLate();
  });
  execution.run.journal?.linger(undone);
}

/** Resolves when the fault has gone as far up as it will, and the earlier steps are undone. */
function rollbackInHand(execution: Execution): Promise<unknown> {
  const retried: Promise<void>[] = [];
  let top = execution;
  while (top.parent && top.alwaysGoesUp) {
    top = top.parent;
    if (top.plan.retry) retried.push(top.when("attemptUndone"));
  }
  return Promise.race([top.when("ended"), ...retried]);
}
