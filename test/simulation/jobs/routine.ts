import { inspect } from "node:util";
import { nodesOf } from "./flows.js";
import { isWait } from "./waits.js";

// Parks and hand-overs are routine: a job must do just what it would have done without them.

const isConcurrent = ({ kind, concurrency, members }) =>
  ["parallel", "together", "unawaited"].includes(kind)
    ? members.length > 1 && concurrency !== 1
    : concurrency > 1;

function storyOf({ world, job }) {
  const { status, reason, context, result } = job.outcome;
  const options = { breakLength: Infinity, compact: true, depth: null, sorted: true };
  const events = world.events.filter(({ isRemark }) => !isRemark).map(({ text }) => text);
  return [...events, inspect({ status, reason, context, result }, options)];
}

/** A hand-over holds back steps that run side by side, and so gives them other luck. A wait always parks. */
export const isComparable = (flow) =>
  !nodesOf(flow).some((node) => isConcurrent(node) || isWait(node));

export function differences(run, undisturbed) {
  const [story, right] = [storyOf(run), storyOf(undisturbed)];
  const at = story.findIndex((text, index) => text !== right[index]);
  return at < 0 ? [] : [`with no park or hand-over, "${right[at]}" in the place of "${story[at]}"`];
}
