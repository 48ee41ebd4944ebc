import { expect } from "vitest";
import * as flows from "./shop/flows.js";
import { Charge } from "./shop/steps.js";
import { tellStories } from "./shop/stories.js";

/** Runs a flow to the last time that an event is scripted to hang, and kills its worker there. */
async function cutOff(shop, Flow, script, data) {
  const job = await shop.enqueue(Flow, script, data);
  for (const [event, cues] of Object.entries(script)) {
    await shop.reach(event, cues.lastIndexOf("hang") + 1);
  }
  await shop.kill();
  return job;
}

async function resumed(shop, Flow, script, data) {
  const job = await cutOff(shop, Flow, script, data);
  await shop.start();
  return job;
}

async function cancelled(shop, Flow, script) {
  const job = await cutOff(shop, Flow, script);
  expect(await job.cancel()).toBe(true);
  await shop.start();
  return job;
}

async function givenUp(shop, Flow, event) {
  const job = await shop.enqueue(Flow, { [event]: ["hang", "hang", "hang"] });
  for (const time of [1, 2, 3]) {
    // On a busy machine a lock may run out, which counts as a death too.
    await shop.soon(async () => shop.entries(event).length >= time || (await shop.restOf(job)));
    await shop.kill();
    await shop.start();
  }
  return job;
}

async function expectEnd(shop, job, status, charges) {
  const state = await shop.endOf(job);
  expect([state, (await job.outcome()).status, shop.charges().length]).toEqual([
    "finished",
    status,
    charges,
  ]);
}

async function expectStuckOn(shop, job, name) {
  expect(await shop.endOf(job)).toBe("stuck");
  expect(JSON.stringify((await job.outcome()).suppressedErrors)).toMatch(name);
}

/** The job is undone at once, or else it is stuck on the charge and `retry()` undoes it. */
async function expectRefunded(shop, job, status) {
  if ((await shop.endOf(job)) === "stuck") {
    await expectStuckOn(shop, job, /Charge|ChecksFirst/);
    await job.retry();
  }
  await expectEnd(shop, job, status, 0);
}

const valuesOf = (shop, event, key) => shop.entries(event).map((entry) => entry[key]);

const cutOffSteps = {
  async "a step that runs again to a success has charged once"(shop) {
    await expectEnd(shop, await resumed(shop, flows.Nested, { charge: ["hang"] }), "success", 1);
  },
  async "a step that runs again to a failure is settled"(shop) {
    const job = await resumed(shop, flows.Order, { dial: ["hang", "refuse"] });
    await expectEnd(shop, job, "failure", 0);
  },
  async "a step that throws when it runs again is stuck until a retry undoes it"(shop) {
    const job = await resumed(shop, flows.Order, { charge: ["hang"], dial: [0, "throw"] });
    await expectStuckOn(shop, job, "Charge");
    await job.retry();
    await expectEnd(shop, job, "error", 0);
    expect(shop.entries("ship")).toEqual([]);
  },
  async "a stuck job stays stuck while the step cannot be settled"(shop) {
    const job = await resumed(shop, flows.Order, { charge: ["hang"], dial: [0, "throw", "throw"] });
    await expectStuckOn(shop, job, "Charge");
    await job.retry();
    await expectStuckOn(shop, job, "Charge");
    await job.retry();
    await expectEnd(shop, job, "error", 0);
  },
  async "a root command that throws when it runs again is refunded"(shop) {
    const job = await resumed(shop, Charge, { charge: ["hang"], dial: [0, "throw"] });
    await expectRefunded(shop, job, "error");
  },
  async "a step whose validation now refuses is refunded"(shop) {
    const job = await resumed(shop, flows.Validated, { charge: ["hang"], validate: [0, "refuse"] });
    await expectRefunded(shop, job, "failure");
  },
  async "a step whose condition no longer holds is refunded"(shop) {
    const job = await resumed(shop, flows.IfUnpaid, { charge: ["hang"], ship: ["refuse"] });
    await expectRefunded(shop, job, "failure");
  },
  async "an arm that is no longer chosen is refunded"(shop) {
    const job = await resumed(shop, flows.ChosenArm, { charge: ["hang"], ship: ["refuse"] });
    await expectRefunded(shop, job, "failure");
  },
  async "an item that has left its list is refunded"(shop) {
    const job = await resumed(shop, flows.UnpaidItems, { charge: ["hang"], ship: ["refuse"] });
    await expectRefunded(shop, job, "failure");
  },
  async "a step whose sequence would now stop before it is refunded"(shop) {
    const job = await resumed(shop, flows.StopsIfPaid, { charge: ["hang"], ship: ["refuse"] });
    await expectRefunded(shop, job, "failure");
  },
  async "a step that runs again to a noop is not settled"(shop) {
    const job = await resumed(shop, flows.NoopIfPaid, { charge: ["hang"], ship: ["refuse"] });
    await expectStuckOn(shop, job, "ChargeOnce");
  },
  async "a step whose middleware now throws is refunded"(shop) {
    const job = await resumed(shop, flows.Guarded, { charge: ["hang"], guard: [0, "throw"] });
    await expectRefunded(shop, job, "error");
  },
  async "a step is settled by a later attempt"(shop) {
    const script = { charge: ["hang"], dial: [0, "throw"], ship: ["refuse"] };
    await expectEnd(shop, await resumed(shop, flows.Persistent, script), "failure", 0);
  },
  async "a sequence's next attempt settles a step that threw when it ran again"(shop) {
    const job = await resumed(shop, flows.TriedTwice, { charge: ["hang"], dial: [0, "throw"] });
    await expectEnd(shop, job, "success", 1);
  },
  async "a plain command's charge is made anew after its first attempt was undone"(shop) {
    const job = await resumed(shop, flows.UnitTriedTwice, { save: ["throw", "hang"] });
    await expectEnd(shop, job, "success", 1);
  },
  async "a plain command that is killed in its child's undo does not ship unpaid"(shop) {
    const job = await resumed(shop, flows.UnitTriedTwice, { save: ["throw"], refund: ["hang"] });
    await expectEnd(shop, job, "success", 1);
  },
  async "a transaction that is killed in its child's undo does not ship unpaid"(shop) {
    const job = await resumed(shop, flows.Atomic, { save: ["refuse"], refund: ["hang"] });
    await expectEnd(shop, job, "success", 1);
  },
  async "a plain command whose rerun fails at once refunds its grandchild"(shop) {
    const job = await resumed(shop, flows.UnitInUnit, { ship: ["hang"], outer: [0, "refuse"] });
    await expectEnd(shop, job, "failure", 0);
  },
  async "a step stays in doubt through a second death"(shop) {
    const script = { save: ["hang"], reserve: [0, "refuse", "refuse"], refunding: ["hang"] };
    const job = await shop.enqueue(flows.Atomic, script);
    for (const event of ["save", "refunding"]) {
      await shop.killAt(event);
      await shop.start();
    }
    await expectEnd(shop, job, "failure", 0);
  },
  async "a second death, in the undo of a lost run's charge, does not ship unpaid"(shop) {
    const script = { save: ["hang"], reserve: [0, "refuse"], refund: ["hang"] };
    const job = await shop.enqueue(flows.Atomic, script);
    for (const event of ["save", "refund"]) {
      await shop.killAt(event);
      await shop.start();
    }
    await shop.endOf(job);
    expect(shop.charges()).toHaveLength((await job.outcome()).status === "success" ? 1 : 0);
  },
  async "a job that succeeds past an optional step in doubt says so"(shop) {
    const job = await resumed(shop, flows.Tipped, { charge: ["hang"], dial: [0, "throw"] });
    await shop.endOf(job);
    expect(JSON.stringify((await job.outcome()).suppressedErrors)).toMatch("Charge");
  },
  async "an optional step that throws when it runs again is refunded with the rest"(shop) {
    const script = { charge: ["hang"], dial: [0, "throw"], ship: ["refuse"] };
    await expectRefunded(shop, await resumed(shop, flows.Tipped, script), "failure");
  },
  async "a cancellation refunds a step of a sequence's second attempt"(shop) {
    const job = await cancelled(shop, flows.TriedTwice, { ship: ["throw"], charge: [0, "hang"] });
    await expectRefunded(shop, job, "error");
  },
  async "a cancellation refunds a step of a nested sequence"(shop) {
    await expectRefunded(shop, await cancelled(shop, flows.Nested, { charge: ["hang"] }), "error");
  },
  async "a cancellation refunds each item that was under way"(shop) {
    const job = await cancelled(shop, flows.Instalments, { charge: ["hang", "hang"] });
    await expectRefunded(shop, job, "error");
  },
  async "a cancellation charges nobody whose step had not begun"(shop) {
    await expectEnd(shop, await cancelled(shop, flows.Nested, { check: ["hang"] }), "error", 0);
    expect(shop.entries("dial")).toEqual([]);
  },
  async "a cancelled step that needs more than its grace is refunded"(shop) {
    const job = await cancelled(shop, flows.Order, { charge: ["hang"], dial: [0, 5000, 1500] });
    await expectRefunded(shop, job, "error");
  },
  async "a transaction whose rerun fails earlier refunds its finished child"(shop) {
    const job = await resumed(shop, flows.Atomic, { save: ["hang"], reserve: [0, "refuse"] });
    await expectEnd(shop, job, "failure", 0);
  },
  async "a transaction whose rerun fails earlier refunds the child that was running"(shop) {
    const job = await resumed(shop, flows.Atomic, { charge: ["hang"], reserve: [0, "refuse"] });
    await expectRefunded(shop, job, "failure");
  },
  async "a transaction whose rerun succeeds keeps its charge"(shop) {
    await expectEnd(shop, await resumed(shop, flows.Atomic, { save: ["hang"] }), "success", 1);
    expect(shop.entries("refund")).toEqual([]);
  },
  async "a transaction whose rerun fails later refunds once"(shop) {
    const job = await resumed(shop, flows.Atomic, { save: ["hang", "refuse"] });
    await expectEnd(shop, job, "failure", 0);
    expect(shop.entries("refund")).toHaveLength(1);
  },
  async "a plain command whose rerun fails earlier refunds its finished child"(shop) {
    const job = await resumed(shop, flows.ByHand, { save: ["hang"], reserve: [0, "refuse"] });
    await expectEnd(shop, job, "failure", 0);
  },
  async "a child that the rerun no longer calls is refunded with the rest"(shop) {
    const job = await resumed(shop, flows.PaysIfUnpaid, { save: ["hang"], ship: ["refuse"] });
    await expectRefunded(shop, job, "failure");
  },
  async "a parallel step whose sibling now fails first is refunded"(shop) {
    const script = { check: ["hang", "refuse"], charge: ["hang"], dial: [0, 300] };
    await expectRefunded(shop, await resumed(shop, flows.Screened, script), "failure");
  },
  async "a job that is given up is stuck on its charge, which a retry refunds"(shop) {
    const job = await givenUp(shop, flows.Order, "charge");
    await expectStuckOn(shop, job, "Charge");
    await job.retry();
    await expectEnd(shop, job, "error", 0);
  },
  async "a job that is given up is undone by key under rollbackIfUnsure"(shop) {
    await expectEnd(shop, await givenUp(shop, flows.OrderByKey, "charge"), "error", 0);
    expect(valuesOf(shop, "refund", "unsure")).toEqual([true]);
  },
  async "a job that is given up in a step with no undo is not stuck"(shop) {
    await expectEnd(shop, await givenUp(shop, flows.Order, "ship"), "error", 0);
  },
  async "a job that is given up in a plain command refunds its finished child"(shop) {
    await expectEnd(shop, await givenUp(shop, flows.ByHand, "save"), "error", 0);
  },
};

const commitsWithNoTable = {
  async "a step that is killed just after COMMIT leaves its job stuck, with one credit"(shop) {
    await expectStuckOn(shop, await resumed(shop, flows.TopUp, { commit: ["hang"] }), "Credit");
    expect(await shop.credits()).toBe(1);
  },
  async "a unique column does not hide a step that was killed just after COMMIT"(shop) {
    const job = await resumed(shop, flows.TopUp, { commit: ["hang"] }, { unique: true });
    await expectStuckOn(shop, job, "Credit");
    expect(await shop.credits()).toBe(1);
  },
  async "a step that goes by its key runs again after COMMIT, and credits once"(shop) {
    const data = { unique: true, onConflict: "on conflict do nothing" };
    await expectEnd(
      shop,
      await resumed(shop, flows.TopUp, { commit: ["hang"] }, data),
      "success",
      1,
    );
    expect(await shop.credits()).toBe(1);
  },
  async "a child that had committed when its parent was killed does not credit twice"(shop) {
    const job = await resumed(shop, flows.TopUpByHand, { mail: ["hang"] });
    await expectEnd(shop, job, "success", 0);
    expect(await shop.credits()).toBe(1);
  },
  async "a retry does not call a job finished while its first credit stands"(shop) {
    const job = await resumed(shop, flows.TopUp, { commit: ["hang"] });
    await expectStuckOn(shop, job, "Credit");
    await job.retry();
    expect([
      ["stuck", 1],
      ["finished", 0],
    ]).toContainEqual([await shop.endOf(job), await shop.credits()]);
  },
  async "a step that is killed before COMMIT runs again, and credits once"(shop) {
    await expectEnd(shop, await resumed(shop, flows.TopUp, { credit: ["hang"] }), "success", 1);
    expect(await shop.credits()).toBe(1);
  },
  async "a step that had committed before the next was killed credits once"(shop) {
    await expectEnd(shop, await resumed(shop, flows.TopUp, { mail: ["hang"] }), "success", 1);
    expect(await shop.credits()).toBe(1);
  },
};

const drawsOnce = (Flow) => async (shop) => {
  await expectEnd(shop, await resumed(shop, Flow, { save: ["hang"] }), "success", 0);
  const [first, second] = valuesOf(shop, "save", "orderId");
  expect([typeof first, second]).toEqual(["string", first]);
};

const parsedInput = {
  "a sequence's default is drawn once": drawsOnce(flows.DrawsId),
  "a nested sequence's default is drawn once": drawsOnce(flows.DrawsIdInside),
  "a plain command's default is drawn once": drawsOnce(flows.DrawsIdAlone),
  async "a transform is applied once"(shop) {
    await shop.endOf(await resumed(shop, flows.InCents, { save: ["hang"] }, { cents: 7 }));
    expect(valuesOf(shop, "save", "cents")).toEqual([700, 700]);
  },
};

const undoesByFields =
  (Flow, script = { ship: ["hang", "refuse"] }) =>
  async (shop) => {
    const job = await resumed(shop, Flow, script);
    await expectEnd(shop, job, "failure", 0);
    expect(shop.entries("refund")[0]).toMatchObject({ year: 1970, apiKey: flows.API_KEY });
  };

const staysExempt = (Flow, event) => async (shop) => {
  await expectEnd(shop, await resumed(shop, Flow, { [event]: ["hang"] }), "success", 0);
};

const fields = {
  "a step's undo has its fields": undoesByFields(flows.Fields),
  "an item's undo has its fields": undoesByFields(flows.FieldsOfItems),
  "a child's undo has its fields": undoesByFields(flows.FieldsOfChild),
  "the undo of a step in a lost transaction has its fields": undoesByFields(flows.FieldsInUnit, {
    save: ["hang"],
    reserve: [0, "refuse"],
  }),
  "an opening hook's field outlives a kill in the first step": staysExempt(flows.Exempt, "check"),
  "an opening hook's field outlives a kill in a later step": staysExempt(flows.Exempt, "save"),
  "a nested sequence keeps its field": staysExempt(flows.ExemptInside, "save"),
  "a sequence keeps a field that a stage has set": staysExempt(flows.ExemptLater, "save"),
  async "a field that has not changed is not stored"(shop) {
    const job = await cutOff(shop, flows.Fields, { ship: ["hang"] });
    const log = (await shop.log(job.id)).join();
    expect(log).toMatch("chargeIds");
    expect(log).not.toMatch(flows.API_KEY);
  },
  async "a cause keeps its code"(shop) {
    const job = await resumed(shop, flows.ReadsCode, { ship: ["throw"], refunding: ["hang"] });
    await expectEnd(shop, job, "error", 0);
    expect(valuesOf(shop, "onError", "code")).toEqual(["ECONNRESET"]);
  },
};

tellStories({ ...cutOffSteps, ...commitsWithNoTable, ...parsedInput, ...fields });
