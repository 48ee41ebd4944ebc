import { AsyncLocalStorage } from "node:async_hooks";
import { configure, currentCommand, Sequence } from "behest";
import { beforeEach, expect, test } from "vitest";
import { z } from "zod";
import { command, Fails, logged, sleep, suppressed } from "../support/commands.js";
import { charging, flaky, provider } from "../support/shop.js";

beforeEach(() => configure({ ambient: new AsyncLocalStorage() }));

const calling = (Child, options) =>
  command("Parent", async () => {
    await sleep(1);
    return Child.call({ own: 1 }, options);
  });

test("a call with other data is a child, which works on a copy of that alone", async () => {
  const { log, step } = logged();
  const Child = step("child", ({ context, services }) => Object.assign(context, services));
  const done = await Sequence.step(calling(Child))
    .step(Fails)
    .call({ outer: 1 }, { services: { db: "ours" } });
  const [child] = done.children[0].children;
  expect([log, { ...child.context }, { ...done.context }]).toEqual([
    ["child", "-child"],
    { own: 1, db: "ours" },
    { outer: 1 },
  ]);
});

test("its data is checked as a root's is", async () => {
  suppressed();
  const Strict = command("Strict", undefined, { input: z.strictObject({}) });
  expect((await calling(Strict).run()).status).toBe("invalid");
});

test("a detached call is a run of its own, also with the caller's context", async () => {
  const { log, step } = logged();
  const Audit = step("audit", ({ context }) => Object.assign(context, { audited: true }));
  const Shares = command("Shares", (self) => Audit.run(self.context, { detached: true }));
  const done = await Sequence.step(calling(Audit, { detached: true }))
    .step(Shares)
    .step(Fails)
    .call();
  expect([log, done.context]).toEqual([["audit", "audit"], {}]);
});

test("a call made after the command has ended is a run of its own", async () => {
  let late;
  await command("Leaves", () => {
    late = sleep(5).then(async () => [currentCommand(), (await command("Late").call()).parent]);
  }).call();
  expect(await late).toEqual([undefined, undefined]);
});

test("the current command is the one whose code runs, in requests side by side", async () => {
  const seen = [];
  const note = (self) => void seen.push(currentCommand() === self);
  const execute = async (self) => {
    await sleep(self.context.wait);
    note(self);
    self.afterCommit(() => note(self));
  };
  function rollback() {
    note(this);
  }
  const Flow = Sequence.step(command("Notes", execute, {}, { rollback }))
    .compute((_, sequence) => note(sequence))
    .step(Fails);
  await Promise.all([3, 1].map((wait) => Flow.call({ wait })));
  expect([seen, currentCommand()]).toEqual([Array(8).fill(true), undefined]);
});

test("without the option a call with other data is a run of its own", async () => {
  configure({ ambient: undefined });
  const child = await calling(command("Child", () => currentCommand())).run();
  expect([child.parent, child.result]).toEqual([undefined, undefined]);
  expect(() => configure({ ambient: {} })).toThrow('"ambient" must be an AsyncLocalStorage');
});

test("middleware may let a command go on from another request's code", async () => {
  const line = [];
  const oneAtATime = (_, next) =>
    new Promise((resolve) => {
      const go = () =>
        next().then(() => {
          line.shift();
          line[0]?.();
          resolve();
        });
      if (line.push(go) === 1) go();
    });
  const Limited = calling(command("Child")).with({ use: [oneAtATime] });
  const all = await Promise.all([Limited.call(), Limited.call()]);
  expect(all.map((each) => each.children.length)).toEqual([1, 1]);
});

test("a call with a cmdId has the keys that it would have as a root", async () => {
  const payments = provider();
  const Bill = Sequence.step(charging(payments));
  const Monthly = calling(Bill, { cmdId: "bill:2026-03" });
  await Bill.callOrThrow({}, { cmdId: "bill:2026-03" });
  await Monthly.callOrThrow();
  await Monthly.callOrThrow();
  expect([payments.keys(), payments.standing()]).toEqual([["bill:2026-03/1"], ["ch1"]]);
});

test("those keys change once a retry around it has undone their work", async () => {
  const payments = provider();
  const Monthly = calling(charging(payments), { cmdId: "bill" });
  const Retried = Sequence.with({ retry: { attempts: 2, delay: 0 } });
  await Retried.step(Monthly).step(flaky()).callOrThrow();
  expect([payments.keys(), payments.standing()]).toEqual([["bill", "bill~1"], ["ch2"]]);
});

test("replace catches a call that joins, unless its double makes it", async () => {
  const { log, step } = logged();
  const Real = step("real");
  const Fake = step("fake");
  const Spy = step("spy", () => Real.run());
  const Calls = command("Calls", async ({ context }) => {
    await Real.run({ own: 1 });
    await Real.with({ timeout: 1000 }).run(context);
  });
  await Calls.callOrThrow({}, { replace: [[Real, Fake]] });
  await Calls.callOrThrow({}, { replace: [[Real, Spy]] });
  expect(log).toEqual(["fake", "fake", "real", "spy", "real", "spy"]);
});
