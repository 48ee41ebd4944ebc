import { Command, failure, Procedure, Sequence } from "behest";
import { entryOf, KEYS, nameOf } from "./entries.js";
import { isWait, waitClass } from "./jobs/waits.js";
import { latestList, listFor } from "./lists.js";
import { readAfter, readBefore, readCollected } from "./readings.js";
import { idKey, itemKey, markKey, pickClass, receiptKey, schemaOf, stepClass } from "./steps.js";

const classes = new WeakMap();

/** The class that runs a node of a flow. */
export function classOf(node) {
  if (!classes.has(node)) classes.set(node, node.work ? forStep(node) : forGroup(node));
  return classes.get(node);
}

function policiesOf({ retry, timeout, transactional, isWrapped }) {
  const { onAnyFault, asksDelay, ...times } = retry ?? {};
  if (asksDelay) times.delay = async ({ attempt }) => (attempt === 2 ? undefined : retry.delay);
  const on = onAnyFault ? (command) => command.isBad() : undefined;
  return {
    ...(retry && { retry: { ...times, on } }),
    ...(timeout && { timeout }),
    ...(transactional && { transactional }),
    ...(isWrapped && { use: [(_, next) => next()] }),
  };
}

function extend(Base, node) {
  class Extended extends Base {
    static commandName = node.name ?? node.work ?? node.kind;
  }
  if (node.hasHooks) {
    for (const hook of ["onBeforeExecution", "onAfterExecution"]) {
      Extended.prototype[hook] = async function () {
        await this.services.world.travel();
        this.services.world.note(`${hook} of ${node.name}`);
      };
    }
  }
  if (node.forbiddenBy) Extended.prototype[node.forbiddenBy] = () => failure("forbidden");
  if (node.hasRollback) Extended.prototype.rollback = () => {};
  return Extended;
}

function forStep(node) {
  const { work, slot, style, heedsSignal, undoBy, undoStyle } = node;
  const Shared = isWait(node)
    ? waitClass(node)
    : stepClass(work, slot, style, heedsSignal, undoBy, undoStyle);
  const policies = policiesOf(node);
  const isPlain = Object.keys(policies).length === 0 && !node.forbiddenBy && !node.name;
  return isPlain ? Shared : extend(Shared.with(policies), node);
}

function forGroup(node) {
  const from = itemKey(node.slot);
  const options = { input: schemaOf(node.style, from), ...policiesOf(node) };
  const members = node.members.map((member, at) => {
    const to = itemKey(member.node.slot);
    const { number = at + 1 } = member;
    const itemOf = (context) => `${nameOf(context[from])}.${number}`;
    return {
      ...member,
      at,
      type: classOf(member.node),
      Pick: pickClass(from, to, number),
      input: (context, tries = 0) => entryOf(member.form, to, itemOf(context), tries),
      key: KEYS[member.keyedBy]?.(number),
      id: idKey(member.node.slot),
      receipt: receiptKey(member.node.slot),
      read: member.read || member.renamed,
    };
  });
  const check = async (context, command) => {
    await command.services.world.reach("audit", nameOf(context[from]));
  };
  if (node.kind in CHAINS) {
    const chain = CHAINS[node.kind](Sequence.with(options), members, node);
    return extend(node.ending === "check" ? chain.compute(check) : chain, node);
  }

  class ByHand extends Command.with(options) {
    async execute() {
      const body = () => BODIES[node.kind](this, members, node);
      await (node.inOwnTransaction ? this.transaction(body) : body());
      if (node.ending === "check") await check(this.input, this);
      if (node.ending === "noop") this.noop();
    }
  }
  return extend(ByHand, node);
}

const stepOptions = ({ as, mapped, input, renamed, id, receipt, key }) => ({
  ...(key !== undefined && { key }),
  ...(mapped && { input }),
  ...(renamed && { output: { [id]: receipt } }),
  ...(as === "optional" && { optional: true }),
  ...(as === "held back" && { if: async () => false }),
});

const pickAll = (base, members) => members.reduce((chain, { Pick }) => chain.step(Pick), base);

const listIn = (group, context, node) => listFor(group, node, nameOf(context[itemKey(node.slot)]));

/** What an earlier step might have left under the very keys that a loop's items read and write. */
function leftovers({ node: { slot } }) {
  return { [itemKey(slot)]: "a stranger", [idKey(slot)]: "a stranger's", [markKey(slot)]: true };
}

function addMember(base, member) {
  if (!member.read) return addStage(base, member);
  const reading = (read) => (context, group) => read(group, context, member);
  return addStage(base.compute(reading(readBefore)), member).compute(reading(readAfter));
}

function addStage(base, member) {
  const { type, as, mapped, input, Pick, chosenBy } = member;
  if (!chosenBy) return (mapped ? base : base.step(Pick)).step(type, stepOptions(member));
  const select = async () => as === "step";
  const picked = base.compute((context) => input(context));
  if (chosenBy === "arm") return picked.choose(select, { true: type, false: null });
  return picked.choose(select, { false: null }, { otherwise: type });
}

const CHAINS = {
  sequence: (base, members) => members.reduce(addMember, base),
  each(base, members, node) {
    const [{ type, as, receipt, keyedBy, node: item }] = members;
    const inputs = (context, group) => {
      const { places, tries } = listIn(group, context, node);
      return places.map((at) => members[at].input(context, tries));
    };
    const key = (entry) => members[nameOf(entry[itemKey(item.slot)]).split(".").at(-1) - 1].key;
    return (node.hasLeftovers ? base.compute(() => leftovers(members[0])) : base)
      .each(type, {
        inputs,
        collect: receipt,
        concurrency: node.concurrency,
        optional: as === "optional",
        ...(keyedBy && { key }),
      })
      .compute((context, group) => {
        const { places } = latestList(
          group.services.world,
          nameOf(context[itemKey(node.slot)]),
          group,
        );
        readCollected(group, places, context[receipt]);
      });
  },
  parallel: (base, members, { concurrency }) =>
    pickAll(base, members).parallel(
      members.map(({ type }) => type),
      { concurrency },
    ),
};

function start(parent, member) {
  const { type, as, mapped, input } = member;
  if (!mapped) Object.assign(parent.context, input(parent.context));
  if (as !== "child") return parent.step(type, stepOptions(member));
  return mapped ? parent.child(type, stepOptions(member)) : type.call(parent.context);
}

async function run(parent, member) {
  if (member.read) readBefore(parent, parent.context, member);
  await start(parent, member);
  if (member.read) readAfter(parent, parent.context, member);
}

const BODIES = {
  async steps(parent, members) {
    for (const member of members) await run(parent, member);
  },
  async loop(parent, members, node) {
    if (node.hasLeftovers) Object.assign(parent.context, leftovers(members[0]));
    for (const at of listIn(parent, parent.context, node).places) await run(parent, members[at]);
  },
  async together(parent, members) {
    await Promise.all(members.map((member) => run(parent, member)));
  },
  unawaited(parent, members) {
    for (const member of members) void start(parent, member);
  },
  async procedure(parent, members, { keepsGoing }) {
    const steps = members.map(({ type, input }) => new type(input(parent.context)));
    const input = { steps, exitOnFailure: !keepsGoing };
    await parent[keepsGoing ? "child" : "step"](Procedure, { input });
  },
};
