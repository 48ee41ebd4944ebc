import { configure } from "behest";
import { expect, test } from "vitest";
import { z } from "zod";
import { command, Fails, logged, sleep, suppressed, throwing } from "../support/commands.js";

const names = (commands) => commands.map((each) => each.toJSON().command);
const Invalid = command("Invalid", undefined, { input: z.object({ a: z.string() }) });

test("a child joins the run and leaves the outcome to its parent", async () => {
  suppressed();
  const parent = await command("Parent", (self) => Fails.call(self.context)).call();
  expect([parent.status, parent.result.status, parent.result.parent === parent]).toEqual([
    "success",
    "failure",
    true,
  ]);
});

test.each([
  ["this.throw", async (self) => self.throw(await Invalid.call(self.context))],
  ["an escaping Fault", (self) => Invalid.callOrThrow(self.context)],
  ["this.step", (self) => self.step(Invalid)],
  ["a this.step that is caught", (self) => self.step(Invalid).catch(() => "fine")],
  [
    "a this.step that nobody awaits",
    (self) => void self.step(Invalid, { if: () => sleep(2).then(() => true) }),
  ],
])("%s passes the child's fault up", async (_, body) => {
  const parent = await command("Parent", body).call();
  const problems = { a: ["is required"] };
  expect(parent).toMatchObject({
    status: "invalid",
    outcome: "interrupted",
    reason: "a: is required",
    metadata: problems,
  });
  expect([parent.errors.messages, ...names([parent.causedBy, parent.thrownBy])]).toEqual([
    problems,
    "Invalid",
    "Invalid",
  ]);
  expect(parent.fault.name).toBe("Parent.Invalid");
});

test("this.throw does nothing on success", async () => {
  expect(
    await command(
      "Parent",
      async (self) => self.throw(await self.child(command("Fine"))) ?? "on",
    ).run(),
  ).toBe("on");
});

test("a child's own exception is the child's fault", async () => {
  const parent = await command("Parent", (self) =>
    throwing(new Error("boom")).run(self.context),
  ).call();
  expect([parent.reason, ...names([parent.causedBy])]).toEqual(["[Error] boom", "Throws"]);
});

test("a halt adopts a finished child's reason, metadata and errors", async () => {
  const parent = await command("Parent", async (self) =>
    self.error(await self.child(Invalid)),
  ).call();
  expect(parent).toMatchObject({
    status: "error",
    reason: "a: is required",
    metadata: { a: ["is required"] },
  });
  expect([parent.errors.size, ...names([parent.causedBy])]).toEqual([1, "Invalid"]);
  const Softens = command("Softens", async (self) =>
    self.fail(await self.child(throwing(new Error("boom")))),
  );
  await expect(Softens.callOrThrow()).rejects.toBeInstanceOf(Softens.Failure);
});

test("this.child gives values that the child alone sees", async () => {
  const Sees = command("Sees", (self) => self.input.a + self.input.b);
  const parent = await command("Parent", (self) => self.child(Sees, { input: { b: 2 } })).call({
    a: 1,
  });
  expect([parent.result.result, parent.context]).toEqual([3, { a: 1 }]);
});

test("this.step holds back, goes on past an optional fault, and starts nothing after a fault", async () => {
  const { log, step } = logged();
  const Held = step("held");
  const parent = await command("Parent", async (self) => {
    log.push(
      await self.step(Held, { unless: () => true }),
      (await self.step(Fails, { optional: true })).status,
    );
    await self.step(Fails).catch(() => self.step(Held));
  }).call();
  expect([log, parent.skipped, parent.reason]).toEqual([[undefined, "failure"], [Held], "no"]);
});

test("a call with any other object is a run of its own", async () => {
  const { log, step } = logged();
  const Other = step("other", (self) => [self.parent, self.services.tag, self.index]);
  const parent = await command("Parent", async (self) =>
    self.fail("no", { result: await Other.run({ ...self.context }) }),
  ).call({}, { services: { tag: 1 } });
  expect([parent.result, parent.children, log]).toEqual([[undefined, undefined, 1], [], ["other"]]);
});

test("children started together are siblings, and each is the parent of what it calls", async () => {
  const branch = (name, wait) =>
    command(name, async (self) => {
      await command(`${name}1`, () => sleep(wait)).call(self.context);
      await sleep(wait);
      await command(`${name}2`).call(self.context);
    });
  const parent = await command("Parent", async ({ context }) => {
    await Promise.all([branch("A", 3).call(context), branch("B", 1).call(context)]);
    await command("C").call(context);
  }).call();
  expect(parent.children.map((child) => names([child, ...child.children]))).toEqual([
    ["A", "A1", "A2"],
    ["B", "B1", "B2"],
    ["C"],
  ]);
});

test("a command does not end while a child is executing", async () => {
  const parent = await command(
    "Parent",
    (self) => void command("Slow", () => sleep(5)).call(self.context),
  ).call();
  expect(parent.children[0].state).toBe("complete");
  expect(() => parent.child(Fails)).toThrow(/only a running command/);
});

test("nesting past maxDepth ends error, and names the limit", async () => {
  const Endless = command("Endless", (self) => self.step(Endless), { retry: { attempts: 3 } });
  const endless = await Endless.call();
  expect([endless.reason, endless.results.length]).toEqual([
    "Endless is nested past maxDepth (256)",
    257,
  ]);
  configure({ maxDepth: 3 });
  expect((await Endless.call()).reason).toContain("(3)");
});

test("idempotency keys differ between steps and runs, and not between tries", async () => {
  const keys = [];
  const Step = command("Step", (self) => keys.push(self.idempotencyKey));
  const Parent = command(
    "Parent",
    async (self) => {
      if (self.attempt === 1) await self.child(command("Sometimes"));
      await Promise.all([self.child(Step), self.child(Step)]);
      keys.push(self.idempotencyKey);
      self.error();
    },
    { retry: { attempts: 2, delay: 0 } },
  );
  await Parent.call();
  expect(keys.slice(3)).toEqual(keys.slice(0, 3));
  await Parent.call();
  expect(new Set(keys).size).toBe(6);
});
