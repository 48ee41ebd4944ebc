import { KEYS } from "../entries.js";
import { isWait } from "./waits.js";

const HOUR = 3_600_000;
/** Most are as short as the timeouts and delays that they race. */
const LENGTHS = [0, 3, 10, 10, 25, 60, 500, HOUR, HOUR, 365 * 24 * HOUR];

export const EVENT_NAMES = ["Paid", "Paid", "Paid", "Approved"];

/** Whether a job can park among its members. */
export const mayPark = ({ kind, transactional }) =>
  ["sequence", "each", "parallel"].includes(kind) && !transactional;

/** Puts waits among the members of a group, and of those below it. It changes the flow in place. */
export function addWaits(node, random) {
  if (!mayPark(node)) return;
  for (const below of new Set(node.members.map((each) => each.node))) addWaits(below, random);
  ADDITIONS[node.kind](node, random);
}

const ADDITIONS = {
  sequence({ members, slot }, random) {
    for (let count = random.pick(1, 1, 2); count > 0; count--)
      members.splice(random.between(0, members.length), 0, stage(`${slot}_0`, random));
  },
  parallel({ members, slot }, random) {
    for (let count = random.pick(1, 1, 2); count > 0; count--)
      members.push({ node: wait(`${slot}_${members.length}`, random), as: "step" });
  },
  each({ members: [member] }, random) {
    const { slot, name } = member.node;
    if (random.chance(0.5)) member.keyedBy ??= "text";
    const members = [{ node: member.node, as: "step", mapped: true }];
    members.splice(random.between(0, 1), 0, stage(slot, random));
    const item = { kind: "sequence", name: `With${name}`, slot: `${slot}w`, members };
    member.node = random.chance(0.3) ? wait(slot, random) : item;
  },
};

function stage(slot, random) {
  const node = wait(slot, random);
  if (random.chance(0.2)) return { node, as: "step", chosenBy: random.pick("arm", "otherwise") };
  return {
    node,
    as: random.pick("step", "step", "optional"),
    mapped: random.chance(0.4),
    renamed: random.chance(0.2),
    keyedBy: random.pick(undefined, undefined, "number", "text", "long"),
  };
}

function wait(slot, random) {
  const sometimes = (chance, value) => (random.chance(chance) ? value : undefined);
  const isSleep = random.chance(0.3);
  return {
    work: isSleep ? "Sleep" : "WaitFor",
    name: isSleep ? "Rest" : random.pick(...EVENT_NAMES),
    slot,
    style: random.pick("zod", "arktype"),
    length: sometimes(isSleep ? 1 : 0.7, random.pick(...LENGTHS)),
    timeAs: random.pick("milliseconds", "units", "date"),
    hasUndo: random.chance(0.4),
    isWatched: random.chance(0.3),
    isWrapped: random.chance(0.1),
    timeout: sometimes(0.1, random.between(3, 30)),
    retry: sometimes(0.25, {
      attempts: random.between(2, 3),
      delay: random.pick(0, 1, 20),
      onAnyFault: true,
      timeout: sometimes(0.3, random.between(2, 20)),
    }),
  };
}

/** Each wait of a flow: `{ item, node, keys }`, with the keys of the steps and items that it is in. */
export function waitsIn(node, item = "order", keys = [], isUnderRetry = false) {
  const isRetried = isUnderRetry || Boolean(node.retry);
  if (node.work) return isWait(node) ? [{ item, node, keys, isRetried }] : [];
  return node.members.flatMap(({ node, keyedBy }, at) => {
    const own = keyedBy ? [String(KEYS[keyedBy](at + 1))] : [];
    return waitsIn(node, `${item}.${at + 1}`, [...keys, ...own], isRetried);
  });
}
