import { failure, Sequence } from "behest";
import fc from "fast-check";
import { command } from "../support/commands.js";

const HOOKS = [
  "onPending",
  "onBeforeValidation",
  "onBeforeExecution",
  "onExecuting",
  "onAfterExecution",
  "onSuccess",
  "onNoop",
  "onFailure",
  "onError",
  "onComplete",
  "onInterrupted",
];
const rarely = (arbitrary, oneIn) =>
  fc.oneof({ arbitrary: fc.constant(undefined), weight: oneIn - 1 }, { arbitrary, weight: 1 });
const wait = fc.nat(4);

const traits = {
  wait,
  optional: rarely(fc.constant(true), 4),
  attempts: rarely(fc.integer({ min: 2, max: 3 }), 5),
  attemptTimeout: rarely(fc.integer({ min: 1, max: 6 }), 3),
  asksDelay: rarely(fc.constant(true), 3),
  renamed: rarely(fc.constant(true), 5),
  timeout: rarely(fc.integer({ min: 1, max: 15 }), 8),
  transactional: rarely(fc.constant(true), 10),
  brokenHook: rarely(fc.constantFrom(...HOOKS), 6),
  brokenRollback: rarely(fc.constant(true), 6),
  ending: rarely(fc.constantFrom("fail", "noop", "throw", "failure", "flaky", "heed"), 4),
};

/** The ways to make a sequence of `[type, options]` pairs. */
const CHAINS = {
  sequence: (base, steps) => steps.reduce((chain, step) => chain.step(...step), base),
  parallel: (base, steps, { wait }) =>
    base.parallel(
      steps.map(([type]) => type),
      { concurrency: wait || 9 },
    ),
  each: (base, steps, { wait }) =>
    steps.reduce(
      (chain, [type, { optional }], at) =>
        chain.each(type, {
          inputs: () => Array.from({ length: (at + wait) % 3 }, (_, turn) => ({ turn })),
          collect: "turns",
          concurrency: wait || undefined,
          optional,
        }),
      base,
    ),
  choose: (base, steps) =>
    steps.reduce(
      (chain, [type], at) =>
        chain
          .compute(async () => ({ arm: at }))
          .choose(({ arm }) => arm, { 0: type, 1: null }, { otherwise: type }),
      base,
    ),
};

/** A tree of commands and of sequences with each kind of stage, with faults and waits all over it. */
export const trees = fc.letrec((tie) => ({
  tree: fc.oneof({ maxDepth: 3, depthSize: "small" }, tie("parent"), tie("leaf")),
  leaf: fc.record({ ...traits, kind: fc.constant("steps"), children: fc.constant([]) }),
  parent: fc.record({
    ...traits,
    kind: fc.constantFrom(...Object.keys(CHAINS), "steps", "together", "unawaited"),
    children: fc.array(fc.oneof({ maxDepth: 2 }, tie("leaf"), tie("parent")), {
      minLength: 1,
      maxLength: 3,
    }),
  }),
})).tree;

/** Builds the tree's classes. All that they do is written to `record`. */
export function build(node, record) {
  const pause = () =>
    node.wait < 2 ? Promise.resolve() : new Promise((resolve) => setTimeout(resolve, node.wait));
  const raise = (self, where) => {
    const error = new Error(where);
    record.thrown.push({ error, command: self, attempt: self.attempt });
    throw error;
  };
  const methods = {
    timeout: node.timeout,
    async rollback() {
      record.events.push({ what: "undo", command: this, aborted: this.signal.aborted });
      await pause();
      if (node.brokenRollback) raise(this, "rollback");
    },
  };
  for (const hook of HOOKS) {
    methods[hook] = async function () {
      record.events.push({ what: hook, command: this });
      if (hook === node.brokenHook) raise(this, hook);
    };
  }

  const options = {
    retry: node.attempts && {
      attempts: node.attempts,
      delay: node.asksDelay ? () => node.wait : node.wait,
      jitter: false,
      timeout: node.attemptTimeout,
    },
    timeout: node.timeout,
    transactional: node.transactional,
  };
  const steps = node.children.map((child) => [
    build(child, record),
    { optional: child.optional, output: child.renamed && { value: "renamed" } },
  ]);
  if (node.kind in CHAINS) {
    class Built extends CHAINS[node.kind](Sequence.with(options), steps, node) {}
    Object.assign(Built.prototype, methods);
    return Built;
  }

  const body = async (self) => {
    if (node.kind === "steps") for (const step of steps) await self.step(...step);
    if (node.kind === "together") await Promise.all(steps.map(([type]) => type.call(self.context)));
    if (node.kind === "unawaited") for (const [type] of steps) void self.child(type);
    await pause();
    if (node.ending === "fail" || node.ending === "noop") self[node.ending]();
    if (node.ending === "failure") return failure();
    if (node.ending === "throw" || (node.ending === "flaky" && self.attempt === 1))
      raise(self, "execute");
    if (node.ending === "heed") self.signal.throwIfAborted();
    record.events.push({ what: "done", command: self, isLeaf: steps.length === 0 });
  };
  return command("Plain", body, options, methods);
}
