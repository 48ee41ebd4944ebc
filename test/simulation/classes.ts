import { Command, failure, Procedure, Sequence } from "behest";
import { idKey, itemKey, pickClass, schemaOf, stepClass } from "./steps.js";

const classes = new WeakMap();

/** The class that runs a node of a flow. */
export function classOf(node) {
  if (!classes.has(node)) classes.set(node, node.work ? forStep(node) : forGroup(node));
  return classes.get(node);
}

function policiesOf({ retry, timeout, transactional }) {
  const { onAnyFault, asksDelay, ...times } = retry ?? {};
  if (asksDelay) times.delay = async ({ attempt }) => (attempt === 2 ? undefined : retry.delay);
  const on = onAnyFault ? (command) => command.isBad() : undefined;
  return {
    ...(retry && { retry: { ...times, on } }),
    ...(timeout && { timeout }),
    ...(transactional && { transactional }),
  };
}

function extend(Base, node) {
  class Extended extends Base {
    static commandName = node.work ?? node.kind;
  }
  if (node.forbiddenBy) Extended.prototype[node.forbiddenBy] = () => failure("forbidden");
  if (node.hasRollback) Extended.prototype.rollback = () => {};
  return Extended;
}

function forStep(node) {
  const { work, slot, style, heedsSignal, undoBy, undoStyle } = node;
  const Shared = stepClass(work, slot, style, heedsSignal, undoBy, undoStyle);
  const policies = policiesOf(node);
  const isPlain = Object.keys(policies).length === 0 && !node.forbiddenBy;
  return isPlain ? Shared : extend(Shared.with(policies), node);
}

function forGroup(node) {
  const from = itemKey(node.slot);
  const options = { input: schemaOf(node.style, from), ...policiesOf(node) };
  const members = node.members.map((member, at) => {
    const to = itemKey(member.node.slot);
    const itemOf = (context) => `${context[from]}.${at + 1}`;
    return {
      ...member,
      type: classOf(member.node),
      Pick: pickClass(from, to, at + 1),
      input: (context) => ({ [to]: itemOf(context) }),
      id: idKey(member.node.slot),
      receipt: `receipt${member.node.slot}`,
      file: (group, id) => group.services.world.receipts.push({ group, at, id }),
    };
  });
  const check = async (context, command) => {
    await command.services.world.reach("audit", context[from]);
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

const stepOptions = ({ as, mapped, input, renamed, id, receipt }) => ({
  ...(mapped && { input }),
  ...(renamed && { output: { [id]: receipt } }),
  ...(as === "optional" && { optional: true }),
  ...(as === "held back" && { if: async () => false }),
});

const pickAll = (base, members) => members.reduce((chain, { Pick }) => chain.step(Pick), base);

function addMember(base, member) {
  const { type, as, mapped, input, Pick, chosenBy, renamed, receipt, file } = member;
  if (chosenBy) {
    const select = async () => as === "step";
    const picked = base.compute(input);
    if (chosenBy === "arm") return picked.choose(select, { true: type, false: null });
    return picked.choose(select, { false: null }, { otherwise: type });
  }
  const chain = (mapped ? base : base.step(Pick)).step(type, stepOptions(member));
  return renamed ? chain.compute((context, group) => void file(group, context[receipt])) : chain;
}

const CHAINS = {
  sequence: (base, members) => members.reduce(addMember, base),
  each(base, members, { concurrency }) {
    const [{ type, as, id, receipt }] = members;
    const inputs = (context) => members.map(({ input }) => input(context));
    return base
      .each(type, { inputs, collect: receipt, concurrency, optional: as === "optional" })
      .compute((context, group) => {
        for (const [at, { file }] of members.entries()) file(group, context[receipt][at]?.[id]);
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
  return mapped ? parent.child(type, { input }) : type.call(parent.context);
}

async function run(parent, member) {
  await start(parent, member);
  if (member.renamed) member.file(parent, parent.context[member.receipt]);
}

const BODIES = {
  async steps(parent, members) {
    for (const member of members) await run(parent, member);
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
