import { classOf } from "./classes.js";
import { asksForKey, isInDoubt } from "./lists.js";
import { misreadings, readingOf } from "./readings.js";
import { Trouble } from "./world.js";

// All that reads the tree of commands that a run has left.

/** Without this, an engine that failed every flow would pass. */
export function isExplained({ cause, reason }, world) {
  return (
    cause instanceof Trouble ||
    ["TimeoutError", "AbortError"].includes(cause?.name) ||
    ["out of stock", "forbidden"].includes(reason) ||
    (asksForKey(reason) && world.lists.some((list) => isInDoubt(world, list))) ||
    world.deadlocked
  );
}

/**
 * What the outcome says of each step of the flow: its work is kept if it succeeded, and so did the
 * last try of all that is above it. `command` is `undefined` below a group that did not.
 */
export function claimsOf(node, item, command, inquiry, above = {}) {
  const kept = command?.isSuccess() ? command : undefined;
  const isForbidden = above.isForbidden || node.forbiddenBy !== undefined;
  const isCrowded = above.isCrowded || ["together", "unawaited"].includes(node.kind);
  const mayBeCrowded = isCrowded && node.style === "types";
  if (node.work) return [{ item, work: node.work, kept, isForbidden, mayBeCrowded }];

  const { world, problems, disowned } = inquiry;
  const places = world.lists.findLast(({ group }) => group === kept)?.places;
  const listed = kept ? (places ?? [...node.members.keys()]) : [];
  const commands = kept ? commandsOf(node, kept, listed) : [];
  return node.members.flatMap((member, at) => {
    const name = `${item}.${at + 1}`;
    if (listed.includes(at)) {
      const own = commands[at];
      if (member.as === "step" && !node.keepsGoing && !own?.isOk())
        problems.push(`${item} succeeded without ${name}`);
      if (own?.isBad() && !isExplained(own, world))
        problems.push(`nothing in the shop explains the fault of ${name}: ${own.reason}`);
      if (member.read || member.renamed || member.collected) {
        const wrong = misreadings(member, own, readingOf(world, kept, at), disowned);
        problems.push(...wrong.map((problem) => `after ${name}, ${problem}`));
      }
    }
    return claimsOf(member.node, name, commands[at], inquiry, {
      isForbidden: isForbidden || member.as === "held back",
      isCrowded,
    });
  });
}

/** The command of each member, in the last attempt of a group that succeeded. */
function commandsOf({ kind, members }, { children }, listed) {
  if (kind === "procedure") return children.at(-1).children;
  const left = [...children];
  const lastOf = ({ node, as }) => {
    if (as === "held back") return undefined;
    const at = left.findLastIndex((child) => child.constructor === classOf(node));
    return at < 0 ? undefined : left.splice(at, 1)[0];
  };
  const commands = [];
  for (const at of listed.toReversed()) commands[at] = lastOf(members[at]);
  return commands;
}
