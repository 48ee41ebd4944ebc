import { getEventListeners } from "node:events";
import { configure, Sequence } from "behest";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { build, trees } from "./random-trees.js";

async function run(tree, abortAt) {
  const record = {
    events: [],
    thrown: [],
    suppressed: [],
    attemptOfParent: new Map(),
    late: new Set(),
  };
  configure({
    transaction: (_, work) => work({}),
    onSuppressedError: (entry) => record.suppressed.push(entry),
  });
  const watch = async (command, next) => {
    record.attemptOfParent.set(command, command.parent?.attempt);
    const deadline = Date.now() + (command.timeout ?? Infinity);
    await next();
    if (Date.now() >= deadline) record.late.add(command);
  };
  const controller = new AbortController();
  if (abortAt !== null) setTimeout(() => controller.abort(), abortAt);

  const calling = build(tree, record).call({}, { signal: controller.signal, use: [watch] });
  await vi.runAllTimersAsync();
  return { ...record, root: await calling, signal: controller.signal };
}

/** The nearest try above the command that was interrupted or dropped, if there is one. */
function doomOf(command, record) {
  const { parent } = command;
  if (!parent) return undefined;
  const attempt = record.attemptOfParent.get(command);
  return parent.isInterrupted() || attempt < parent.attempt
    ? `${parent.index}#${attempt}`
    : doomOf(parent, record);
}

// An unhandled rejection fails the test run by itself.
test("finished work is kept or undone exactly once, whatever fails and whenever", async () => {
  vi.useFakeTimers();
  const seen = { undone: 0, kept: 0, timedOut: 0, retried: 0, suppressed: 0 };

  const property = fc.asyncProperty(
    trees,
    fc.option(fc.nat(20), { freq: 2 }),
    async (tree, abortAt) => {
      const record = await run(tree, abortAt);
      const { root, events } = record;
      const eventsOf = (command, what) =>
        events.filter((event) => event.command === command && event.what === what);

      for (const command of root.results) {
        expect(command.isExecuted()).toBe(true);
        const hooks = events
          .filter((event) => event.command === command && event.what.startsWith("on"))
          .map((event) => event.what);
        expect(hooks).toEqual([...new Set(hooks)]);

        const undos = eventsOf(command, "undo").length;
        const doomed = doomOf(command, record);
        if (command.toJSON().command === "compute") {
          expect(command.isRolledBack()).toBe(Boolean(doomed) && command.isSuccess());
          continue;
        }
        if (command.isSuccess()) expect(undos).toBe(doomed ? 1 : 0);
        else if (command instanceof Sequence)
          expect(undos).toBeLessThanOrEqual(record.late.has(command) ? 1 : 0);
        else expect(undos).toBe(eventsOf(command, "done").length);

        const stuck = record.suppressed.some(
          (entry) => entry.command === command && entry.phase === "rollback",
        );
        expect(command.isRolledBack()).toBe(undos === 1 && !stuck);
        seen[undos ? "undone" : "kept"]++;
        seen.timedOut += Number(record.late.has(command));
        seen.retried += Number(command.attempt > 1);
      }
      expect(events.some((event) => event.aborted)).toBe(false);

      // What one interruption undoes goes last first, unless a deadline left a body behind.
      if (record.late.size === 0) {
        const finished = events
          .filter((event) => event.isLeaf && event.command.isSuccess())
          .map((event) => event.command);
        const undone = events
          .filter((event) => event.what === "undo" && finished.includes(event.command))
          .map((event) => event.command);
        for (const doom of new Set(undone.map((each) => doomOf(each, record)))) {
          const indexes = (commands) =>
            commands.filter((each) => doomOf(each, record) === doom).map((each) => each.index);
          expect(indexes(undone)).toEqual(indexes(finished).reverse());
        }
      }

      for (const { error, command, attempt } of record.thrown) {
        const retried = attempt < command.attempt;
        const reported =
          [command.cause, command.cause?.cause].includes(error) ||
          root.suppressedErrors.some((entry) => entry.error === error);
        expect(retried || reported).toBe(true);
      }
      expect(root.suppressedErrors).toEqual(record.suppressed);
      seen.suppressed += record.suppressed.length;
      expect(getEventListeners(record.signal, "abort")).toEqual([]);
    },
  );

  await fc.assert(property, { seed: 20261218, numRuns: 1500 });
  expect(Math.min(...Object.values(seen))).toBeGreaterThan(30);
});

test("no timer outlives a run whose bodies have all ended", async () => {
  vi.useFakeTimers();
  const generous = (node) => ({
    ...node,
    timeout: node.timeout && 1e6,
    children: node.children.map(generous),
  });
  const property = fc.asyncProperty(trees, async (tree) => {
    configure({ transaction: (_, work) => work({}), onSuppressedError() {} });
    const calling = build(generous(tree), { events: [], thrown: [] }).call();
    await vi.advanceTimersByTimeAsync(1e5);
    await calling;
    expect(vi.getTimerCount()).toBe(0);
  });
  await fc.assert(property, { seed: 1, numRuns: 150 });
});
