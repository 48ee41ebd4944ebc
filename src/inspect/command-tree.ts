import { nameOf } from "../command/definition.js";
import { type Execution, withDescendants } from "../execution/execution.js";
import { remarksOf } from "../execution/report.js";
import type { Class } from "../execution/scope.js";
import { reasonFor } from "../outcome/exception.js";
import { waitOf } from "../waits/wait.js";
import { ROLLBACKS, type StepTree, stepTree, WAITS } from "./step-tree.js";

/** The tree of a command in this process. */
export function commandTree(top: Execution): StepTree {
  const trees = new Map<Execution, StepTree>();
  // Children first and in a loop, since commands may nest deeper than calls can.
  for (const each of withDescendants(top).reverse())
    trees.set(each, treeOf(each, stepsOf(each, trees)));
  return trees.get(top) as StepTree;
}

function treeOf(execution: Execution, steps: StepTree[]): StepTree {
  const { plan, outcome, attempt, undo, command } = execution;
  const isPaused = outcome.verdict?.source === "pause";
  const hasEnded = outcome.isFinal && !isPaused;
  const unended = isPaused ? "paused" : (outcome.state as "pending" | "executing");
  return stepTree(plan.name, hasEnded ? outcome.status : unended, {
    reason: hasEnded ? remarksOf(execution).reason : undefined,
    wait: waitIn(plan.type),
    rollback: ROLLBACKS[undo.work],
    runtime: outcome.runtime,
    failedAttempts: [...attempt.earlier],
    notes: outcome.comments?.map(({ level, text }) => `${level}: ${text}`),
    suppressed: outcome.suppressed
      ?.filter((each) => each.command === command)
      .map(({ phase, error }) => `in ${phase}: ${reasonFor(error)}`),
    steps,
  });
}

function waitIn(type: Class): StepTree["wait"] {
  const wait = waitOf(type);
  return wait && WAITS[wait.kind];
}

function stepsOf({ place, attempt }: Execution, trees: Map<Execution, StepTree>): StepTree[] {
  // A skipped step comes before the child that started next.
  const skipped = (attempt.skipped ?? []).map(({ type, after }) => ({
    at: after,
    tree: stepTree(nameOf(type), "skipped", { wait: waitIn(type) }),
  }));
  const started = place.children.map((child, at) => ({ at, tree: trees.get(child) as StepTree }));
  return [...skipped, ...started]
    .sort((first, second) => first.at - second.at)
    .map(({ tree }) => tree);
}
