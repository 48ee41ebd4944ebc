import { FORMS, KEYS } from "./entries.js";

const LINKED = ["sequence", "steps", "together"];

/**
 * Leans a flow towards doubts of identity: which entry is which, who wrote a value, and whether a
 * step that threw has done its work. It changes the flow in place.
 */
export function vary(node, random, varied = new Set()) {
  if (varied.has(node)) return node;
  varied.add(node);
  if (node.work) return varyStep(node, random);

  if (node.kind === "each" || random.chance(0.2)) makeLoop(node, random);
  else if (LINKED.includes(node.kind)) for (const each of node.members) varyLink(each, random);
  for (const { node: below, renamed } of node.members) {
    vary(below, random, varied);
    // With no schema or rename to name its outputs, `output` may show an earlier step's value.
    if (below.work === "Tip" && below.style === "types" && !renamed) below.undoBy = "result";
  }
  return node;
}

function varyStep(node, random) {
  // A loop above it may have gained a retry, under which `ChargeOrCancel` is no correct program.
  if (node.work === "ChargeOrCancel") node.work = "ChargeIfUnsure";
  else if (random.chance(0.5)) node.work = random.pick("ChargeIfUnsure", "Tip", "Tip", "Mail");
  return node;
}

const someKey = (random) => random.pick(...Object.keys(KEYS));

function varyLink(member, random) {
  member.read = random.chance(0.8);
  if (member.mapped || member.chosenBy) member.form = random.pick(...FORMS, "getter", "getter");
  if (member.chosenBy) return;
  if (random.chance(0.2) && (member.mapped || member.as !== "child"))
    member.keyedBy = random.pick("number", "text", "long");
  if (member.as === "child") return;
  if (member.as === "step" && random.chance(member.node.work ? 0.1 : 0.5)) member.as = "optional";
  member.renamed ||= random.chance(0.3);
}

/** A `loop` is written by hand, and only a `key` can tell its steps apart once its list changes. */
function makeLoop(node, random) {
  const byHand = random.chance(0.25);
  const member = {
    node: node.members[0].node,
    as: random.pick("step", "step", "step", "optional", byHand ? "child" : "step"),
    form: random.pick(...FORMS, "plain", "getter"),
    keyedBy: byHand || random.chance(0.35) ? someKey(random) : undefined,
    ...(byHand ? { mapped: true, read: true } : { collected: true }),
  };
  node.kind = byHand ? "loop" : "each";
  node.members = Array(random.between(2, 4)).fill(member);
  node.list = random.pick("fixed", "unpaid", "unpaid", "shuffled", "growing", "any");
  node.hasLeftovers = random.chance(0.6);
  node.keepsGoing = false;
  if (random.chance(0.6)) node.retry ??= { attempts: 4, delay: 1, onAnyFault: true };
}
