import { instantiate } from "../../command/calling.js";
import type { CommandType } from "../../command/types.js";
import { type Execution, withDescendants } from "../../execution/execution.js";
import { undoAll } from "../../execution/journal.js";
import { start } from "../../execution/start.js";
import { lineOf } from "../../execution/tree.js";
import { Cancellation, onAbort } from "../../policies/cancellation.js";

// A step that was running when its worker died may have done its work. Running it again settles that.

/** How long such a step may go on after a cancellation, so that it can be settled and undone. */
const GRACE = 1000;

/** Lets each abort reach the step late. Gives the function that ends that. */
export function shield(step: Execution): () => void {
  const outer = step.cancellable();
  const inner = new Cancellation();
  let timer: ReturnType<typeof setTimeout> | undefined;
  const passOn = (): void => {
    timer = setTimeout(() => inner.abort(outer.reason), GRACE);
  };
  const unfollow = onAbort(outer.signal, passOn);
  if (outer.aborted) passOn();
  step.cancelBy(inner);
  return () => {
    clearTimeout(timer);
    unfollow();
    outer.release();
  };
}

/**
 * Ends the steps that another process had begun, under a command that will not reach them. They are
 * cancelled, so a parked one has its closing hooks, and one that was cut off has its grace.
 */
export function endBegun(parent: Execution): Promise<unknown> | undefined {
  const begun = parent.place.children.filter(({ activity }) => !activity.launched);
  if (begun.length === 0) return undefined;
  const reason = new DOMException(`${parent.plan.name} has been stopped`, "AbortError");
  return Promise.all(
    begun.map((step) => {
      step.obey(parent.cancellation);
      step.cancellable().abort(reason);
      return start(step);
    }),
  );
}

const reruns = new WeakMap<Execution, Execution>();

/** The step that was cut off, if this is a part of running it again to undo it. */
export function cutOffBehind(execution: Execution): Execution | undefined {
  return lineOf(execution).flatMap((each) => reruns.get(each) ?? [])[0];
}

/** Whether a later try of the step stands, with children whose keys a second run would take. */
export function wouldUndoAnother({ place }: Execution): boolean {
  return place.run.executions.some(
    (other) =>
      other.place.index > place.index &&
      other.undo.work === "done" &&
      other.place.children.length > 0 &&
      other.place.keyPath === place.keyPath,
  );
}

/** Runs a step again, as it was when it was cut off, and undoes it. Tells whether no work is left. */
export async function runToUndo(cutOff: Execution): Promise<boolean> {
  const { plan, place, undo, workspace } = cutOff;
  const values = { ...(undo.found?.toContext() ?? workspace.context) };
  const again = instantiate(plan.type as CommandType, values);
  // A root's second run is a child that adds nothing to the path, so all its keys are as they were.
  const { parent, placement, slot } = place;
  if (parent) again.join(parent, { ...placement, role: "optional", slot });
  else again.join(cutOff, { role: "optional", slot: "#again", label: "" });
  again.workspace.keepInput(workspace.input);
  // A later try may stand under a later key.
  again.resume({ isOpened: false, generation: undo.generation });
  reruns.set(again, cutOff);
  await start(again);
  reruns.delete(again);

  const { status } = again.outcome;
  if (status !== "success") return status === "failure" && undo.cutOff === "running";
  const all = withDescendants(again, (each) => each === again || !each.place.detached);
  await undoAll(again, all);
  // An undo that has failed is stuck under its own name.
  return true;
}
