import { classOf } from "./classes.js";
import { Trouble } from "./world.js";

const WITHOUT_CLEANUP = ["Charge", "ChargeByKey"];

/** What is wrong with the world, given the outcome that the caller saw, as sentences. */
export function judge({ flow, root, world, suppressed }) {
  if (!root) return ["the call never ended"];
  const problems = [...world.misuses];
  if (root.isBad() && !isExplained(root, world))
    problems.push(`nothing in the shop explains the fault: ${root.reason}`);

  for (const claim of claimsOf(flow, "order", root, { world, problems })) {
    const effects = world.effects.filter(({ item }) => item === claim.item);
    const failedUndos = world.failedUndos.filter(({ item }) => item === claim.item);
    const reports = suppressed.filter(
      ({ command, phase }) =>
        command.item === claim.item && (phase === "rollback" || phase === "onInterrupted"),
    );
    if (reports.length !== failedUndos.length) {
      problems.push(
        `${claim.item}: ${failedUndos.length} undos failed, and ${reports.length} are reported`,
      );
    }
    const problem = compare(claim, effects, failedUndos);
    if (problem) problems.push(`${claim.item} ${problem}`);
  }
  return problems;
}

/** Without this, an engine that failed every flow would pass. */
function isExplained({ cause, reason }, world) {
  return (
    cause instanceof Trouble ||
    ["TimeoutError", "AbortError"].includes(cause?.name) ||
    ["out of stock", "forbidden"].includes(reason) ||
    world.deadlocked
  );
}

/**
 * What the outcome says of each step of the flow: its work is kept if it succeeded, and so did the
 * last try of all that is above it. `command` is `undefined` below a group that did not.
 */
function claimsOf(node, item, command, inquiry, forbidden = false) {
  const kept = command?.isSuccess() ? command : undefined;
  const isForbidden = forbidden || node.forbiddenBy !== undefined;
  if (node.work) return [{ item, work: node.work, kept, isForbidden }];

  const commands = kept ? commandsOf(node, kept) : [];
  return node.members.flatMap((member, at) => {
    const name = `${item}.${at + 1}`;
    if (kept && member.as === "step" && !node.keepsGoing && !commands[at]?.isOk())
      inquiry.problems.push(`${item} succeeded without ${name}`);
    if ((member.renamed || member.collected) && member.node.work && commands[at]?.isSuccess()) {
      const receipt = inquiry.world.receipts.findLast(
        (each) => each.group === kept && each.at === at,
      );
      if (receipt?.id !== commands[at].result)
        inquiry.problems.push(
          `${name} made ${commands[at].result}, but ${item} got ${receipt?.id}`,
        );
    }
    return claimsOf(
      member.node,
      name,
      commands[at],
      inquiry,
      isForbidden || member.as === "held back",
    );
  });
}

/** The command of each member, in the last attempt of a group that succeeded. */
function commandsOf({ kind, members }, { children }) {
  if (kind === "procedure") return children.at(-1).children;
  const left = [...children];
  const lastOf = ({ node, as }) => {
    if (as === "held back") return undefined;
    const at = left.findLastIndex((child) => child.constructor === classOf(node));
    return at < 0 ? undefined : left.splice(at, 1)[0];
  };
  return members.toReversed().map(lastOf).reverse();
}

function compare({ work, kept, isForbidden }, effects, failedUndos) {
  if (isForbidden) return effects.length > 0 && "must not run, and it did";

  if (kept) {
    const own = effects.find(({ id }) => id === kept.made);
    // After an undo whose reply was lost, the key stays, and a provider may replay what is gone.
    const isReported = failedUndos.some(({ tookEffect }) => tookEffect);
    if (!own?.stands && !isReported) return `succeeded, but ${kept.made} does not stand`;
    if (own && "announced" in own && own.announced !== 1)
      return `succeeded, and its afterCommit ran ${own.announced} times`;
  }

  const others = effects.filter(({ id, stands }) => stands && id !== kept?.made);
  if (work === "Mail") return others.length > (kept ? 0 : 1) && "was sent twice";

  const unexplained = others.filter(
    (effect) => !(WITHOUT_CLEANUP.includes(work) && isUnknowable(effect, effects, kept)),
  );
  const reported = failedUndos.filter(({ tookEffect }) => !tookEffect).length;
  // A step that gives its key must find what a failed undo left, and not make a second.
  const isKeyed = effects.some(({ key }) => key);
  const allowed = kept && isKeyed && !effects.some(({ stands }) => !stands) ? 0 : reported;
  if (unexplained.length <= allowed) return false;
  const ids = unexplained.map(({ id }) => id).join(" and ");
  return kept
    ? `succeeded with ${kept.made}, and ${ids} stands too`
    : `is not kept, but ${ids} stands`;
}

/**
 * A step without cleanup cannot undo a charge that it was never told of; the fault of that try names it. A later
 * try that succeeds must have taken the charge over, unless its key had been spent by a refund.
 */
function isUnknowable(charge, effects, kept) {
  if (charge.replies > 0) return false;
  return !kept || effects.some(({ key, stands }) => key === charge.key && !stands);
}
