import { randomFrom } from "./random.js";
import { UNDO_STYLES } from "./steps.js";
import { vary } from "./variations.js";

// A flow is plain data: a tree of groups, whose members are groups or steps. The item of a member
// is its group's, with its number added: the second member of "order.1" works on "order.1.2".

const IN_ORDER = ["sequence", "sequence", "sequence", "steps", "steps"];
const AT_ONCE = ["parallel", "together", "unawaited"];
const BY_HAND = ["steps", "together", "unawaited", "procedure"];
const OPENING_HOOKS = ["onPending", "onBeforeValidation", "validate", "onBeforeExecution"];

const PAYMENTS = ["Charge", "Charge", "ChargeByKey", "ChargeOrCancel", "OpenThenCharge"];
const ROWS = ["Insert", "Insert", "InsertOnce"];

/** A flow leans one way, because some races need many things to meet that are rare in an even mix. */
const THEMES = [
  {
    works: [...PAYMENTS, ...ROWS, "Reserve", "Reserve", "Reserve", "Mail"],
    group: { retry: 0.35, timeout: 0.1, transactional: 0.2 },
    step: { retry: 0.2, timeout: 0.2, transactional: 0.05 },
  },
  {
    works: [...PAYMENTS, "Reserve"],
    group: { retry: 0.8, timeout: 0.15, transactional: 0 },
    step: { retry: 0.1, timeout: 0.7, transactional: 0 },
  },
  {
    works: [...ROWS, ...ROWS, "Reserve", "Charge"],
    group: { retry: 0.3, timeout: 0.1, transactional: 0.6 },
    step: { retry: 0.25, timeout: 0.1, transactional: 0.1 },
  },
];

/** The flow that a number stands for. Every other one is varied. */
export function flowNumbered(number) {
  const random = randomFrom(`flow ${number}`);
  const theme = random.pick(...THEMES);
  const flow = group(random, { theme, slot: "", depth: random.pick(1, 2, 2, 3), retried: false });
  return number % 2 ? vary(flow, random) : flow;
}

function traits(random, odds) {
  const sometimes = (chance, value) => (random.chance(chance) ? value : undefined);
  return {
    style: random.pick("types", "types", "zod", "arktype"),
    retry: sometimes(odds.retry, {
      attempts: random.between(2, 4),
      delay: random.pick(0, 1, 5, 20),
      onAnyFault: random.chance(0.5),
      timeout: sometimes(0.3, random.between(2, 20)),
      asksDelay: sometimes(0.3, true),
    }),
    timeout: sometimes(odds.timeout, random.between(3, 30)),
    transactional: sometimes(odds.transactional, true),
    forbiddenBy: sometimes(0.01, random.pick(...OPENING_HOOKS, "onExecuting")),
  };
}

function step(random, { theme, slot, retried }) {
  // Cleaning up in `onInterrupted` leaves the key as it is, so it is not for a step that a retried
  // ancestor will run again: a provider that replays would answer with the cancelled charge.
  const works = theme.works.filter((work) => !(retried && work === "ChargeOrCancel"));
  return {
    work: random.pick(...works),
    slot,
    ...traits(random, theme.step),
    heedsSignal: random.chance(0.3),
    undoBy: random.pick("output", "output", "result"),
    undoStyle: random.pick(...UNDO_STYLES),
  };
}

function group(random, { theme, slot, depth, retried }) {
  const kind = random.pick(...IN_ORDER, ...AT_ONCE, "procedure", "each", "each");
  const own = traits(random, theme.group);
  const byHand = BY_HAND.includes(kind);
  const atOnce = AT_ONCE.includes(kind);

  const members = [];
  for (let count = random.between(1, 3); members.length < count; ) {
    // Members that run in order share their keys of the context, and overwrite each other's values.
    const place = {
      theme,
      slot: `${slot}_${atOnce ? members.length : 0}`,
      depth: depth - 1,
      retried: retried || own.retry !== undefined,
    };
    const again = !atOnce && members.length > 0 && (kind === "each" || random.chance(0.35));
    const make = depth > 1 && random.chance(0.5) ? group : step;
    const node = again ? members.at(-1).node : make(random, place);
    members.push(kind === "each" && again ? members[0] : member(random, kind, node));
  }
  return {
    kind,
    slot,
    ...own,
    members,
    concurrency: ["parallel", "each"].includes(kind) ? random.pick(undefined, 1, 2, 3) : undefined,
    keepsGoing: kind === "procedure" && random.chance(0.5),
    inOwnTransaction: byHand && random.chance(0.1),
    ending: random.pick("return", "return", "return", "check", "check", byHand ? "noop" : "return"),
    hasRollback: random.chance(0.3),
  };
}

/** How a group runs one of its members. */
function member(random, kind, node) {
  if (kind === "parallel" || kind === "procedure") return { node, as: "step" };
  const as = random.chance(0.17) ? "optional" : "step";
  if (kind === "each") return { node, as, collected: true };
  if (kind !== "sequence" && random.chance(0.17))
    return { node, as: "child", mapped: random.chance(0.4) };

  const link = { node, as: IN_ORDER.includes(kind) && random.chance(0.05) ? "held back" : as };
  if (kind === "sequence" && as === "step" && random.chance(0.25))
    return { ...link, chosenBy: random.pick("arm", "otherwise") };
  return {
    ...link,
    mapped: random.chance(0.4),
    renamed: kind !== "unawaited" && random.chance(0.2),
  };
}

/** The flow as indented lines. */
export function describeFlow(node, item = "order", link = {}) {
  const { kind, work, slot: _, members = [], ...rest } = node;
  const details = Object.entries({ ...link, ...rest })
    .filter(([, value]) => value)
    .map(([key, value]) => (value === true ? key : `${key} ${JSON.stringify(value)}`));
  const below = members.flatMap(({ node, ...link }, at) =>
    describeFlow(node, `${item}.${link.number ?? at + 1}`, link),
  );
  const line = `${item} ${kind ?? work}: ${details.join(", ").replaceAll('"', "")}`;
  return [line, ...below.map((each) => `  ${each}`)];
}
