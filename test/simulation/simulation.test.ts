import { expect, test } from "vitest";
import { asksForKey, hasChanged, warnedLoops } from "./lists.js";
import { accountOf, simulate } from "./simulate.js";

const changedLoops = (world) =>
  world.lists.filter(({ item }) => hasChanged(world, item)).map(({ node }) => node);

const SIGHTS = {
  success: ({ root }) => root.isSuccess(),
  fault: ({ root }) => root.isBad(),
  "success on a later attempt": ({ root }) => root.isSuccess() && root.attempt > 1,
  timeout: ({ root }) => root.cause?.name === "TimeoutError",
  cancellation: ({ root }) => root.cause?.name === "AbortError",
  deadlock: ({ world }) => world.deadlocked,
  "failed undo": ({ world }) => world.failedUndos.length > 0,
  "lost reply": ({ world }) => world.effects.some(({ replies }) => replies === 0),
  "shared charge": ({ world }) => world.effects.some(({ replies }) => replies > 1),
  "undo of a step that was unsure": ({ world }) => world.wasUnsure,
  "changed list with keys": ({ world }) =>
    changedLoops(world).some(({ kind, members }) => kind === "each" && members[0].keyedBy),
  "changed list of a loop written by hand": ({ world }) =>
    changedLoops(world).some(({ kind }) => kind === "loop"),
  "changed list followed with no keys": (run) =>
    run.root.isSuccess() &&
    warnedLoops(run).length === 0 &&
    changedLoops(run.world).some(({ members }) => !members[0].keyedBy),
  "advice to give keys": (run) => warnedLoops(run).length > 0,
  "refusal of a list in doubt": ({ root }) => asksForKey(root.reason),
  "step that reads on after an undo": ({ root, world }) =>
    root.isSuccess() &&
    world.readings.some(({ group, after }) => group === root && after) &&
    root.attempt === 1 &&
    world.writes.some(({ isUndone }) => isUndone),
  "declined tip": ({ root, world }) =>
    root.isSuccess() && world.events.some(({ text }) => text.endsWith("is declined")),
};

/** These need a retry, a changed list, entries in doubt and work that may stand, all at once. */
const RARE = ["advice to give keys", "refusal of a list in doubt"];

test("the world agrees with the outcome, whatever fails and whenever", async () => {
  const seen = Object.fromEntries(Object.keys(SIGHTS).map((sight) => [sight, 0]));
  for (let seed = 0; seed < 5000; seed++) {
    const run = await simulate(seed);
    if (run.problems.length > 0) expect.fail(accountOf(run));
    for (const [sight, shows] of Object.entries(SIGHTS)) if (shows(run)) seen[sight]++;
  }
  for (const [sight, times] of Object.entries(seen))
    expect(times, sight).toBeGreaterThan(RARE.includes(sight) ? 5 : 30);
});

test("a seed gives the same schedule each time", async () => {
  for (let seed = 0; seed < 500; seed += 7) {
    expect(accountOf(await simulate(seed))).toBe(accountOf(await simulate(seed)));
  }
});

test("a list in doubt that is as long as all earlier ones together is refused", async () => {
  const run = await simulate(163614);
  expect(run.problems, accountOf(run)).toEqual([]);
  expect(run.root.reason).toMatch('give the option "key"');
});

// These are too rare for the first seeds. A change to the order of the draws gives them other schedules.
test.each([233660, 305580])(
  "a charge made anew after its key's undo is undone: %i",
  async (seed) => {
    const run = await simulate(seed);
    const keys = run.world.effects.map(({ key }) => key).filter(Boolean);
    expect(new Set(keys).size, "no key was charged twice").toBeLessThan(keys.length);
    expect(run.problems, accountOf(run)).toEqual([]);
  },
);
