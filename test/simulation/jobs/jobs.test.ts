import { expect, test } from "vitest";
import { accountOf } from "../simulate.js";
import { simulateJob } from "./simulate.js";

const said = (pattern) => (run) => run.world.events.some(({ text }) => pattern.test(text));
const again =
  (what) =>
  ({ world: { watch } }) =>
    watch.waits.some(
      ({ item }) => watch.of(item, what).filter((each) => !each.isDoubtful).length > 1,
    );

const SIGHTS = {
  "success after a death": ({ world, endings }) =>
    world.deaths > 0 && endings[0].status === "success",
  "fault that is undone whole after a death": ({ world, endings: [first] }) =>
    world.deaths > 0 && first.status === "error" && !first.stuck && world.effects.length > 0,
  "death between a commit and its checkpoint": said(/says that it committed/),
  "death just before a commit": said(/says that it did not commit/),
  "step that is cut off": said(/was cut off/),
  "job that is given up": said(/stepAround/),
  cancellation: said(/cancel\(\) gives true/),
  "stuck job that retry() mends": ({ endings: [first, second] }) =>
    first.stuck && second && !second.stuck,
  "success after starting anew": ({ endings }) =>
    endings.length > 1 && endings.at(-1).status === "success",
  "job on an earlier class": said(/on the earlier class/),
  "step that a deploy has added": said(/\.0 starts/),
  "run that is kept while parked": said(/resumes the run/),
  "pause that must change nothing": (run) => run.wasCompared && said(/is put back/)(run),
  "sleep that ends": said(/has slept/),
  "wait that times out, and waits anew": again("times out"),
  "retry that gets the same event": (run) =>
    again("takes")(run) && !said(/is undone/)(run) && run.world.deaths === 0,
  "wait that is undone": said(/is undone event/),
  "wait that a timeout or a cancellation stops": said(/is stopped/),
  "event that is taken by its key": ({ world: { watch } }) =>
    watch.events.some((event) => event.key !== undefined && watch.takingsOf(event).length > 0),
  "death as a wait ends": ({ world }) =>
    world.watch.sightings.some(({ what, isDoubtful }) => what === "takes" && isDoubtful),
  "unclaimed event": ({ job }) => job.outcome.unclaimed,
  "event that is sent twice": said(/gives duplicate/),
  "event that comes as the job ends": said(/gives ended/),
  "wake of a parked job": ({ world }) => world.watch.wakes.some(({ item }) => item),
};

test("the shop agrees with a job's outcome, whatever befalls its workers", async () => {
  const seen = Object.fromEntries(Object.keys(SIGHTS).map((sight) => [sight, 0]));
  for (let seed = 0; seed < 600; seed++) {
    const run = await simulateJob(seed);
    if (run.problems.length > 0) expect.fail(accountOf(run));
    for (const [sight, shows] of Object.entries(SIGHTS)) if (shows(run)) seen[sight]++;
  }
  for (const [sight, times] of Object.entries(seen)) expect(times, sight).toBeGreaterThan(1);
});

test("a seed gives the same job each time", async () => {
  for (let seed = 0; seed < 100; seed += 7) {
    expect(accountOf(await simulateJob(seed))).toBe(accountOf(await simulateJob(seed)));
  }
});

// These are too rare for the first seeds. A change to the order of the draws gives them other jobs.
test.each([
  ["an event that a wait took just before a death is undone", 3977, /is undone event/],
  ["a job that was given up after its commit does not go on to succeed", 1380, /stepAround/],
  [
    "a step that was cut off, and then ran past its timeout, is not forgotten",
    21871,
    /was cut off/,
  ],
  ["an event whose wait a death kept from ending is unclaimed", 530, /No wait took/],
  ["a late try is not undone under a later one that succeeded", 30137, /ends success$/],
  ["a stuck job's work is not lost to a late try that shares its key", 21940, /retryUndos/],
  ["a hand-over after a sequence's last step does not time it out", 20340, /told to close/],
  ["a job that has told a sender of its end is not tried again", 29439, /gives ended/],
  ["retrying a stuck success does not undo a later try's work", 65201, /retryUndos/],
  ["nor that of a later try's children", 54321, /retryUndos/],
  ["a job whose root has committed cannot be cancelled", 72466, /says that it committed/],
  [
    "a step that times out under one that has ended does not keep a job from parking",
    73797,
    /is put back/,
  ],
  ["nor does one whose fault goes no further", 74016, /is put back/],
  ["a body that has timed out starts no step while a closing hook runs", 86764, /TimeoutError/],
  ["a cut-off step that would park under a fault is not forgotten", 89499, /was cut off/],
  [
    "the children of a commit that was being undone are not taken for dropped",
    71915,
    /says that it committed/,
  ],
  ["a step that is given its commit answers for the children in it", 77901, /row-3 is deleted/],
  ["but not for an earlier attempt's work", 98447, /is stuck/],
  ["a group that fails when run again undoes its first run", 64506, /charge-9 is refunded/],
  ["an event that a retry has taken is no longer reported", 46291, /No wait took/],
  ["a hand-over after a group's last step does not time it out", 18987, /told to close/],
  ["a late try that needed no undo is not undone after a park", 57787, /is put back/],
  ["nor is one whose work a later try took over during its hooks", 94948, /is put back/],
  ["a step that wakes past its attempt's time opens no transaction", 54185, /is put back/],
  ["a cut-off step that runs on after its job has ended is still stopped", 76653, /timed out/],
  ["an event that is read while the job parks wakes it", 69092, /gives accepted/],
  ["a wait that was cut off is undone after senders are told of the end", 7038, /gives ended/],
  ["a commit is not given to a step that may have read other values", 64008, /has another input/],
  ["but it is to a procedure's step, though that is made anew", 12422, /says that it committed/],
])("%s", async (_, seed, sign) => {
  const run = await simulateJob(seed);
  expect(run.problems, accountOf(run)).toEqual([]);
  expect(said(sign)(run), accountOf(run)).toBe(true);
});
