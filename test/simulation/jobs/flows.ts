import { Catalogue } from "../../../src/queue/checkpoint/index.js";
import { classOf } from "../classes.js";
import { isTransparent } from "../entries.js";
import { flowNumbered } from "../flows.js";
import { randomFrom } from "../random.js";
import { OpenPayment } from "../steps.js";
import { addWaits, mayPark } from "./waiting-flows.js";

/** A step may run again after a crash, so it gives a key, and spends that only in `rollback()`. */
const FOR_JOBS = { Reserve: "ReserveByKey", ChargeOrCancel: "ChargeIfUnsure" };

/** The groups whose members are stages. The others call theirs by hand. */
export const isStaged = ({ kind }) => ["sequence", "each", "parallel"].includes(kind);

/** A few mishaps are lost in a larger flow, which takes as long as many small ones. */
const [MOST_STEPS, MOST_TRIES] = [8, 64];

const sum = (members, count) => members.reduce((all, { node }) => all + count(node), 0);
const stepsIn = ({ members }) => (members ? sum(members, stepsIn) : 1);
const triesIn = ({ members, retry }) =>
  (retry?.attempts ?? 1) * (members ? sum(members, triesIn) : 1);

export const nodesOf = (node) => [
  ...new Set([node, ...(node.members ?? []).flatMap((member) => nodesOf(member.node))]),
];

/**
 * A flow as the docs would have it in a job; the same after a deploy; and what the workers list.
 * Every other one has waits.
 */
export function releasesNumbered(number) {
  const random = randomFrom(`job ${number}`);
  const hasWaits = number % 2 === 1;
  let flow;
  do flow = flowNumbered(random.between(0, 2 ** 31));
  while (stepsIn(flow) > MOST_STEPS || triesIn(flow) > MOST_TRIES || (hasWaits && !mayPark(flow)));
  for (const [at, node] of nodesOf(flow).entries()) fitForJobs(node, at + 1, random);
  keepRowsInTransactions(flow);
  if (hasWaits) addWaits(flow, random);

  const changed = change(flow, random);
  const byHand = nodesOf(flow).flatMap(calledByHand);
  const listed = (root) => [root, ...byHand].map(classOf).concat(OpenPayment);
  const catalogues = [new Catalogue(listed(flow)), new Catalogue(listed(changed), [classOf(flow)])];
  return { flow, changed, catalogues };
}

const calledByHand = (node) =>
  node.work || isStaged(node) ? [] : node.members.map((each) => each.node);

function fitForJobs(node, number, random) {
  node.work &&= FOR_JOBS[node.work] ?? node.work;
  node.name = `${node.work ?? node.kind}${number}`;
  node.hasHooks = !node.forbiddenBy && random.chance(0.2);
  node.isWrapped = random.chance(0.1);
  if (node.work && random.chance(0.25)) node.undoBy = "field";
  // The commit table covers a transactional command, and not a part of one.
  if (node.inOwnTransaction) Object.assign(node, { inOwnTransaction: false, transactional: true });
  for (const member of node.members ?? []) {
    if (!isTransparent(member.form)) member.form = undefined;
    if (node.list) member.keyedBy ??= node.list === "fixed" ? undefined : "text";
  }
}

/** A row has no key, so only its transaction can keep it from being written twice. */
function keepRowsInTransactions(node) {
  if (node.work === "Insert") node.transactional = true;
  if (!node.transactional) for (const each of node.members ?? []) keepRowsInTransactions(each.node);
}

const sequencesIn = (node) =>
  isStaged(node)
    ? [node, ...node.members.flatMap((member) => sequencesIn(member.node))].filter(
        ({ kind }) => kind === "sequence",
      )
    : [];

/** A copy in which one sequence has gained a step, or renames an output otherwise. */
function change(flow, random) {
  const target = random.pick(...sequencesIn(flow));
  if (!target) return flow;
  const members = target.members.map((member, at) => ({ ...member, number: at + 1 }));
  const renaming = random.pick(...members.filter(({ renamed }) => renamed));
  if (renaming && random.chance(0.5)) Object.assign(renaming, { renamed: false, read: true });
  else members.splice(random.pick(0, random.between(0, members.length)), 0, addedTo(target));

  const copies = new Map([[target, { ...target, members }]]);
  const copy = (node) => {
    if (!nodesOf(node).includes(target)) return node;
    const relink = (member) => ({ ...member, node: copy(member.node) });
    if (!copies.has(node)) copies.set(node, { ...node, members: node.members.map(relink) });
    return copies.get(node);
  };
  return copy(flow);
}

function addedTo({ slot }) {
  const node = { work: "Charge", name: "Fee", slot: `${slot}_9`, style: "zod" };
  Object.assign(node, { heedsSignal: false, undoBy: "output", undoStyle: "throws" });
  return { node, as: "step", mapped: true, number: 0, isAdded: true };
}
