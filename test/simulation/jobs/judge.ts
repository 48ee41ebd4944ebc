import { isUnknowable, WITHOUT_CLEANUP } from "../judge.js";
import { latestList } from "../lists.js";
import { isStaged, nodesOf } from "./flows.js";
import { compareWait, judgeWaits } from "./judge-waits.js";
import { isWait } from "./waits.js";

// A job's commands are spread over workers, some dead. So it is judged by its outcome and the shop.

const EXPLAINED =
  /^\[(Trouble|TimeoutError|AbortError)\]|^(out of stock|forbidden|timedOut)$|was given up/;

/** Whether it calls a step by hand with no `key`, no `input` and no schema. */
const mayReadAnything = (flow) =>
  nodesOf(flow)
    .filter((node) => !node.work && !isStaged(node))
    .flatMap(({ members }) => members)
    .some(({ node, mapped, keyedBy }) => node.style === "types" && !mapped && !keyedBy);

/** What is wrong with the shop now that the job has ended, as sentences. */
export function judge({ flow, job, world, wasCancelled }) {
  const { status, reason, suppressedErrors } = job.outcome;
  const { stuck } = job.history.ending.entry;
  const problems = [...world.misuses, ...judgeWaits(world.watch, job.outcome)];
  const isBad = !["success", "noop"].includes(status);
  const isInDoubt = !job.worker.commitMarks && /its worker died as it committed/.test(reason);
  // An earlier step may have written something else this time, and such a step could have read it.
  const isUnmatched = world.deaths > 0 && /has another input/.test(reason) && mayReadAnything(flow);
  if (isBad && !EXPLAINED.test(reason) && !world.deadlocked && !isInDoubt && !isUnmatched)
    problems.push(`nothing in the shop explains the fault: ${reason}`);
  if (wasCancelled && status === "success")
    problems.push("cancel() gave true, and the job succeeded");
  if (stuck && world.deaths + world.failedUndos.length === 0 && !world.hasLeftLateWork)
    problems.push("the job is stuck, though no undo has failed and no worker has died");

  const failedUndos = stuck ? suppressedErrors.filter(({ phase }) => phase === "rollback") : [];
  const namesOf = (errors) => errors.map(({ command }) => command);
  const inquiry = {
    world,
    outcome: job.outcome,
    named: namesOf(failedUndos),
    cutOff: namesOf(failedUndos.filter(({ error }) => /was cut off|^Given up/.test(error.message))),
    keptByNoop: namesOf(
      suppressedErrors.filter(({ error }) => /ended noop after/.test(error.message)),
    ),
    line: [],
  };
  return [...problems, ...faultsOf(flow, "order", status === "success", inquiry)];
}

/** What is wrong at a node and below it, if its work `isKept`, or if it is not. */
function faultsOf(node, item, isKept, above) {
  const inquiry = { ...above, line: [...above.line, node] };
  // The library cannot tell whether such a noop means that the work is done, and has said so.
  if ((isKept || above.line.length === 0) && above.keptByNoop.includes(node.name)) return [];
  if (node.work) {
    const problem = isWait(node)
      ? compareWait(node, item, isKept, inquiry)
      : compare(node, item, isKept, inquiry);
    return problem ? [`${item} ${problem}`] : [];
  }
  const { world } = inquiry;
  const listed = latestList(world, item)?.places;
  return node.members.flatMap((member, at) => {
    const below = `${item}.${member.number ?? at + 1}`;
    const faultsIf = (kept) => faultsOf(member.node, below, kept, inquiry);
    // A loop by hand that runs again may find an item done, and so leave it out.
    const isLeftOut = listed && !listed.includes(at);
    if (!isKept || member.as === "held back" || (isLeftOut && world.deaths === 0))
      return faultsIf(false);

    // A list of what is unpaid takes an item of several steps for paid once one of them is.
    if (isLeftOut && node.list === "unpaid" && !member.node.work) return [];

    const faults = faultsIf(true);
    const mayBeMissing =
      member.as !== "step" ||
      node.keepsGoing ||
      member.node.ending === "noop" ||
      member.isAdded ||
      isLeftOut;
    // Such a member stands whole, or not at all.
    return mayBeMissing && faults.length > 0 && faultsIf(false).length === 0 ? [] : faults;
  });
}

function compare({ work, name }, item, isKept, { world, named, cutOff, line }) {
  const effects = world.effects.filter((effect) => effect.item === item);
  const standing = effects.filter(({ stands }) => stands);
  if (line.some(({ forbiddenBy }) => forbiddenBy) && effects.length > 0)
    return "must not run, and it did";
  if (work === "Tip" && !world.isTipped(item))
    return effects.length > 0 && "was declined, and charged";

  // After an undo whose reply was lost, the key stays, and a provider may replay what is gone.
  // A worker's death may have lost the reply of one before it.
  const mayBeGone = world.failedUndos.some(
    (undo) => undo.item === item && (undo.tookEffect || world.deaths > 0),
  );
  if (isKept && standing.length === 0 && !mayBeGone) return "is kept, and nothing of it stands";
  if (work === "Mail") return standing.length > 1 && "was sent twice";

  const isRow = work.startsWith("Insert");
  const announced = standing.map((row) => row.announced);
  if (isRow && isKept && world.deaths === 0 && !announced.includes(1))
    return `is kept, and its afterCommit ran ${announced} times`;

  // A group that was cut off answers for all that it calls.
  const answerable = line
    .filter((node) => isRow || cutOff.includes(node.name))
    .map((node) => node.name);
  answerable.push(name);
  if (work === "OpenThenCharge") answerable.push("OpenPayment");
  if (answerable.some((each) => named.includes(each))) return false;

  const isExcused = (effect) =>
    WITHOUT_CLEANUP.includes(work) &&
    !world.cutOff.has(effect.key) &&
    isUnknowable(effect, effects, isKept);
  const left = standing.filter((effect) => !isExcused(effect));
  if (left.length <= (isKept ? 1 : 0)) return false;
  const ids = left.map(({ id }) => id).join(" and ");
  return isKept ? `stands more than once: ${ids}` : `is not kept, but ${ids} stands`;
}
