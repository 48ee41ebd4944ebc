import { expect } from "vitest";
import { before, releases } from "./shop/releases.js";
import { tellStories } from "./shop/stories.js";

/** Kills the worker at an event, and starts one of the next release. */
async function deployedAt(shop, event, Flow, script = {}) {
  const job = await shop.enqueue(Flow, { [event]: ["hang"], ...script });
  await shop.killAt(event);
  await shop.start("after");
  return job;
}

async function deployedAfter(shop, state, Flow, script) {
  const job = await shop.enqueue(Flow, script);
  expect(await shop.endOf(job)).toBe(state);
  await shop.kill();
  await shop.start("after");
  return job;
}

async function revert(shop) {
  await shop.kill();
  await shop.start("before");
}

async function expectEnd(shop, job, status, charges) {
  expect(await shop.endOf(job)).toBe("finished");
  expect([(await job.outcome()).status, shop.charges().length]).toEqual([status, charges]);
}

const queues = new WeakMap();

function queueOf(shop, release) {
  if (!queues.has(shop.queue)) queues.set(shop.queue, shop.connect(releases.after));
  return release === "after" ? queues.get(shop.queue) : shop.queue;
}

async function isUnfit(shop, job, release) {
  return (await queueOf(shop, release).unfit()).some(({ id }) => id === job.id);
}

async function expectUndoneAfterRevert(shop, job) {
  expect(await shop.endOf(job)).toBe("refused");
  await revert(shop);
  await job.retry();
  await expectEnd(shop, job, "error", 0);
}

const waitsForItsOwnCode = (Flow, event, script, status, charges) => async (shop) => {
  const job = await deployedAt(shop, event, Flow, script);
  expect(await isUnfit(shop, job, "after")).toBe(true);
  expect(await isUnfit(shop, job, "before")).toBe(false);
  expect(await shop.endOf(job)).toBe("refused");
  expect(shop.charges()).toHaveLength(1);

  await revert(shop);
  await job.retry();
  await expectEnd(shop, job, status, charges);
};

const goesOn = (Flow, events) => async (shop) => {
  const job = await deployedAt(shop, "charge", Flow);
  expect(await isUnfit(shop, job, "after")).toBe(false);
  await expectEnd(shop, job, "success", 1);
  expect(["check", "ship", "mail"].filter((event) => shop.entries(event).length)).toEqual(events);
};

const failsLater = { ship: ["hang", "refuse"] };

tellStories({
  "a job that died in its first step does not run on a flow with a step before it":
    waitsForItsOwnCode(before.GainsFirstStep, "charge", {}, "success", 1),
  "a job does not run on a nested sequence that has gained a first step": waitsForItsOwnCode(
    before.GainsInnerStep,
    "charge",
    {},
    "success",
    1,
  ),
  "a job does not run on a step whose key has changed": waitsForItsOwnCode(
    before.ChangesKey,
    "charge",
    {},
    "success",
    1,
  ),
  "a job does not run on a step whose output has another name": waitsForItsOwnCode(
    before.RenamesOutput,
    "ship",
    failsLater,
    "failure",
    0,
  ),
  "a job does not run on a loop whose list has another name": waitsForItsOwnCode(
    before.RenamesList,
    "ship",
    {},
    "success",
    1,
  ),

  "a job goes on with the earlier version that fits": goesOn(before.KeptAsEarlier, ["ship"]),
  "a job gains a later step": goesOn(before.GainsLastStep, ["ship", "mail"]),
  "a job loses a later step": goesOn(before.LosesLastStep, ["ship"]),
  "a job's next step may be another": goesOn(before.SwapsNextStep, ["mail"]),

  async "a job that has not begun runs on the current version"(shop) {
    await shop.kill();
    const job = await shop.enqueue(before.KeptAsEarlier);
    await shop.start("after");
    await expectEnd(shop, job, "success", 1);
    expect(shop.entries("check")).toHaveLength(1);
  },

  async "a job that ended error starts anew on the changed flow"(shop) {
    const job = await deployedAfter(shop, "finished", before.GainsFirstStep, { ship: ["throw"] });
    expect(await isUnfit(shop, job, "after")).toBe(false);
    await job.retry();
    await expectEnd(shop, job, "success", 1);
    expect(shop.entries("check")).toHaveLength(1);
  },

  async "a job that starts anew gives no step another's key"(shop) {
    const job = await deployedAfter(shop, "finished", before.SwapsSteps, { ship: ["throw"] });
    await job.retry();
    await expectEnd(shop, job, "success", 1);
    expect(shop.charges()).not.toContain(`ch:${shop.entries("save")[0].key}`);
  },

  async "a stuck job stays on the list until its own code has undone it"(shop) {
    const script = { ship: ["throw"], refunding: ["throw"] };
    const job = await deployedAfter(shop, "stuck", before.GainsFirstStep, script);
    expect(await isUnfit(shop, job, "after")).toBe(true);
    await job.retry();
    expect(await shop.endOf(job)).toBe("stuck");
    expect((await shop.queue.jobs({ state: "stuck" })).map(({ id }) => id)).toContain(job.id);

    await revert(shop);
    await job.retry();
    await expectEnd(shop, job, "error", 0);
  },

  async "cancel() rejects while no worker could undo the job, which is undone once one can"(shop) {
    const job = await shop.enqueue(before.GainsFirstStep, { ship: ["hang"] });
    await shop.killAt("ship");
    const handle = await queueOf(shop, "after").job(job.id);
    const answer = expect(handle.cancel()).rejects.toThrow("has not been rolled back");
    // The worker may refuse the job before the answer is due.
    await shop.soon(async () => (await shop.log(job.id)).join().includes('"cancel"'));
    await shop.start("after");
    await answer;
    await expectUndoneAfterRevert(shop, job);
  },

  async "a job that was cancelled before a deploy is kept until a worker can undo it"(shop) {
    const job = await shop.enqueue(before.GainsFirstStep, { ship: ["hang"] });
    await shop.killAt("ship");
    expect(await job.cancel()).toBe(true);
    await shop.start("after");
    await expectUndoneAfterRevert(shop, job);
  },

  async "a resumed job gets the default of a key that its schema has gained"(shop) {
    await expectEnd(shop, await deployedAt(shop, "save", before.GainsDefault), "success", 0);
    expect(shop.entries("ship")).toMatchObject([{ currency: "EUR" }]);
  },

  async "a default that the schema has gained is drawn once"(shop) {
    const script = { save: ["hang", "hang"] };
    const job = await deployedAt(shop, "save", before.GainsDrawnDefault, script);
    await shop.reach("save", 2);
    const { orderId } = shop.entries("save")[1];
    expect(orderId).toBeTypeOf("string");
    expect((await shop.log(job.id)).join()).toMatch(orderId);
  },
});
