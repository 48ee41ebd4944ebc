import { claimsOf, isExplained } from "./claims.js";
import { hasChanged, hasKeptLength, isInDoubt, warnedLoops } from "./lists.js";

export const WITHOUT_CLEANUP = ["Charge", "ChargeByKey", "Tip"];

/** What is wrong with the world, given the outcome that the caller saw, as sentences. */
export function judge({ flow, root, world, suppressed }) {
  if (!root) return ["the call never ended"];
  const warned = warnedLoops({ world, suppressed });
  const isRightly = (list) => isInDoubt(world, list) && hasKeptLength(world, list.item);
  // Its entries have kept the keys of their places, and its author has been told what that risks.
  if (warned.some((list) => isRightly(list) && hasChanged(world, list.item))) return [];
  const wrongly = warned.find((list) => !isRightly(list));
  if (wrongly)
    return [`${wrongly.item} is warned, though its list is certain or of another length`];

  const problems = [...world.misuses];
  if (root.isBad() && !isExplained(root, world))
    problems.push(`nothing in the shop explains the fault: ${root.reason}`);

  // Beside other code, and with no output schema, a step's writes cannot be told from that code's.
  const disowned = suppressed
    .filter(({ error }) => /give it an output schema/.test(error?.message))
    .map(({ command }) => command);
  const claims = claimsOf(flow, "order", root, { world, problems, disowned });
  for (const { id, item } of world.effects) {
    if (!claims.some((claim) => claim.item === item)) problems.push(`${id} is made for ${item}`);
  }
  for (const claim of claims) {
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
    if (!claim.mayBeCrowded && disowned.some(({ item }) => item === claim.item))
      problems.push(`${claim.item} is told to give an output schema, and needs none`);
    const problem = compare(claim, effects, failedUndos);
    if (problem) problems.push(`${claim.item} ${problem}`);
  }
  return problems;
}

function compare({ work, kept, isForbidden }, effects, failedUndos) {
  if (isForbidden) return effects.length > 0 && "must not run, and it did";

  if (kept?.made) {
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
export function isUnknowable(charge, effects, kept) {
  if (charge.replies > 0) return false;
  return !kept || effects.some(({ key, stands }) => key === charge.key && !stands);
}
