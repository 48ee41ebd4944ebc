import { failure, Sequence } from "behest";
import { expect, test } from "vitest";
import { command, Fails, logged, sleep, suppressed } from "../support/commands.js";

test("finished steps are undone once, last first, before the closing hooks", async () => {
  const { log, step } = logged();
  class Inner extends Sequence.step(step("b")).step(step("c")) {
    rollback() {
      log.push("-inner");
    }
  }
  class Failing extends Sequence.step(step("d"))
    .step(step("e", () => failure()))
    .step(step("never")) {
    rollback() {
      log.push("-failing");
    }
    onInterrupted() {
      log.push("hook");
    }
  }
  const outer = await Sequence.step(step("a")).step(Inner).step(Failing).step(step("never")).call();
  expect(log.join(" ")).toBe("a b c d e -d hook -inner -c -b -a");
  expect(outer.results.map((each) => each.isRolledBack())).toEqual([
    false,
    true,
    true,
    true,
    true,
    false,
    true,
    false,
  ]);
});

test("a noop undoes its children too, and a return keeps them", async () => {
  const { log, step } = logged();
  await command("Idle", async (self) => self.noop(await self.child(step("a")))).call();
  await command("Early", async (self) => void (await self.child(step("b")))).call();
  expect(log).toEqual(["a", "-a", "b"]);
});

test("a fault that goes no further undoes only that child's descendants", async () => {
  const { log, step } = logged();
  const Inner = Sequence.step(step("b")).step(Fails);
  await Sequence.step(step("a")).step(Inner, { optional: true }).step(step("c")).call();
  expect(log).toEqual(["a", "b", "-b", "c"]);
});

test("a rollback that throws is suppressed, and the rest still run", async () => {
  const all = suppressed();
  const { log, step } = logged();
  const Stuck = step("b", undefined, {}, { rollback: () => Promise.reject(new Error("stuck")) });
  const outer = await Sequence.step(Sequence.step(step("a")).step(Stuck).step(Fails)).call();
  expect([log, outer.reason, outer.results[3].isRolledBack()]).toEqual([
    ["a", "b", "-a"],
    "no",
    false,
  ]);
  expect(all).toMatchObject([{ phase: "rollback", error: { message: "stuck" } }]);
});

test("each turn of a loop has its own undo, with its own input, result and fields", async () => {
  const undone = [];
  class Reserve extends command("Reserve") {
    execute() {
      this.field = this.input.sku.toUpperCase();
      return this.input.sku.length;
    }
    rollback(circumstances) {
      undone.push([this.input.sku, this.field, this.result, circumstances]);
    }
  }
  await command("Loop", async (self) => {
    for (const sku of ["a", "bb"]) await self.step(Reserve, { input: { sku } });
    self.fail();
  }).call();
  expect(undone).toEqual([
    ["bb", "BB", 2, { databaseUndone: false }],
    ["a", "A", 1, { databaseUndone: false }],
  ]);
});

test("a slow sibling is waited for, and undone", async () => {
  const { log, step } = logged();
  const Slow = step("slow", () => sleep(5));
  await command("Parent", (self) =>
    Promise.all([
      Slow.call(self.context),
      step("fast").call(self.context),
      Fails.callOrThrow(self.context),
    ]),
  ).call();
  expect(log).toEqual(["fast", "slow", "-slow", "-fast"]);
});

test("commands started by a rollback or closing hook are not cancelled, nor undone", async () => {
  const { log, step } = logged();
  const controller = new AbortController();
  const methods = {
    rollback() {
      log.push(this.signal.aborted);
      step("refund", () => sleep(2)).call(this.context);
    },
    async onComplete() {
      await sleep(1);
      await this.step(step("audit"));
    },
  };
  const outer = await Sequence.step(step("a", () => controller.abort(), {}, methods))
    .step(step("never"))
    .call({}, { signal: controller.signal });
  expect(log).toEqual(["a", "audit", false, "refund"]);
  expect(outer.children[0].children.length).toBe(2);
});
