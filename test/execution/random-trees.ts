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
  timeout: rarely(fc.integer({ min: 1, max: 15 }), 8),
  transactional: rarely(fc.constant(true), 10),
  brokenHook: rarely(fc.constantFrom(...HOOKS), 6),
  brokenRollback: rarely(fc.constant(true), 6),
  ending: rarely(fc.constantFrom("fail", "noop", "throw", "failure", "flaky", "heed"), 4),
};

/** A tree of commands, sequences and parallel groups, with faults and waits all over it. */
export const trees = fc.letrec((tie) => ({
  tree: fc.oneof({ maxDepth: 3, depthSize: "small" }, tie("parent"), tie("leaf")),
  leaf: fc.record({ ...traits, kind: fc.constant("steps"), children: fc.constant([]) }),
  parent: fc.record({
    ...traits,
    kind: fc.constantFrom("sequence", "parallel", "steps", "together", "unawaited"),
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
    retry: node.attempts && { attempts: node.attempts, delay: node.wait, jitter: false },
    timeout: node.timeout,
    transactional: node.transactional,
  };
  const steps = node.children.map((child) => [build(child, record), { optional: child.optional }]);
  if (node.kind === "sequence" || node.kind === "parallel") {
    const base = Sequence.with(options);
    const chained =
      node.kind === "parallel"
        ? base.parallel(
            steps.map(([type]) => type),
            { concurrency: node.wait || 9 },
          )
        : steps.reduce((sequence, step) => sequence.step(...step), base);
    class Built extends chained {}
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
