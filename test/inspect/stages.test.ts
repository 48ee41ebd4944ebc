import { configure, Sequence } from "behest";
import { formatProfile, formatTree, logTo } from "behest/inspect";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { executionOf } from "../../src/execution/execution.js";
import { suspend } from "../../src/execution/journal.js";
import { command, Fails, suppressed } from "../support/commands.js";

const upTo = (length) => () => Array.from({ length }, (_, n) => ({ n }));
const loop = (Step, length, options) => Sequence.each(Step, { inputs: upTo(length), ...options });
const treeOf = async (type) =>
  formatTree(await type.call(), { color: false })
    .replace(/ {2}[\d.]+ ms/g, "")
    .split("\n");
const [A, B] = [command("A"), command("B")];

describe("a tree", () => {
  test("shows the arm that was chosen, a compute, and a short loop in full", async () => {
    const total = () => ({});
    const Flow = loop(A, 3)
      .choose(() => "b", { a: A, b: B })
      .compute(total)
      .step(A, { output: { a: "b" } });
    expect(await treeOf(Flow)).toEqual([
      "Sequence  success",
      ...Array(3).fill("├─ A  success"),
      "├─ B  success",
      "├─ total  success",
      "└─ A  success",
    ]);
  });

  test("folds like successes, and never a fault", async () => {
    const Item = command(
      "Item",
      (self) => self.context.n >= 40 && self.context.n < 44 && self.fail("no"),
    );
    expect(await treeOf(loop(Item, 100, { optional: true }).step(Fails))).toEqual([
      "Sequence  failure: no",
      "├─ Item ×40  success  rolled back",
      ...Array(4).fill("├─ Item  failure: no"),
      "├─ Item ×56  success  rolled back",
      "└─ Fails  failure: no",
    ]);
  });

  test.each([
    ["fault", (self) => self.fail("hidden")],
    ["comment", (self) => self.comment("hidden")],
    ["failed attempt", (self) => self.attempt === 1 && self.error("hidden")],
    ["suppressed error", (self) => self.afterCommit(() => Promise.reject(new Error("hidden")))],
  ])("hides no %s under a folded line", async (_, odd) => {
    suppressed();
    const retry = { attempts: 2, delay: 0 };
    const Inner = command("Inner", (self) => self.context.n === 10 && odd(self), { retry });
    const lines = await treeOf(loop(Sequence.step(Inner, { optional: true }), 20));
    expect(lines.join("\n")).toMatch(/Sequence ×10 .*Inner.*hidden.*Sequence ×9 /s);
  });

  test("folds a hand-written loop of several steps, some skipped", async () => {
    const Loop = command("Loop", async (self) => {
      for (let turn = 0; turn < 50; turn++) {
        await self.step(A);
        await self.step(Fails, { if: () => false });
        await self.step(B);
      }
      await self.step(A);
    });
    expect(await treeOf(Loop)).toEqual([
      "Loop  success",
      "├─ A ×50  success",
      "├─ Fails ×50  skipped",
      "├─ B ×50  success",
      "└─ A  success",
    ]);
  });
});

test("a profile has one line for each name in a loop, and one for each command outside", async () => {
  const Flow = loop(Sequence.step(A), 5)
    .each(B, { inputs: upTo(2) })
    .parallel([B, B]);
  const lines = formatProfile(await Flow.call()).split("\n");
  expect(lines.map((line) => line.replace(/.* ms /, "")).sort()).toEqual(
    ["Sequence", "Sequence ×5", "A ×5", "B ×2", "B", "B"].sort(),
  );
});

test("reports of very many or very deep commands do not overflow the stack", async () => {
  const Wide = command("Wide", async (self) => {
    for (let n = 0; n < 150_000; n++) await self.step(n % 9 ? A : B);
  });
  const wide = await Wide.call();
  for (const report of [formatTree, formatProfile]) {
    expect(report(wide).match(/ B\b/g).length).toBe(16_667);
  }

  configure({ maxDepth: 5000 });
  let depth = 1;
  const Deep = command("Deep", (self) => depth++ < 5000 && self.step(Deep));
  const deep = await Deep.call();
  for (const report of [formatTree, formatProfile])
    expect(report(deep).split("\n").length).toBe(5000);
}, 30_000);

describe("logTo", () => {
  function logger(options) {
    const records = [];
    const at = (level) => (record, message) => records.push({ ...record, level, message });
    return {
      records,
      log: logTo({ info: at("info"), warn: at("warn"), error: at("error") }, options),
    };
  }

  test.each([
    [false, ["Inner"]],
    [true, ["A", "A", "Own", "compute", "Inner"]],
  ])("in a class's own use, with descendants: %s, writes %j", async (descendants, names) => {
    const { records, log } = logger({ descendants, profile: true });
    const Own = command("Own", undefined, descendants ? { use: [log] } : {});
    class Inner extends Sequence.with({ use: [log] })
      .each(A, { inputs: upTo(2) })
      .step(Own)
      .compute(() => {}) {}
    await Sequence.step(B).step(Inner).step(B).call();
    expect(records.map((record) => record.command)).toEqual(names);
    expect(records.filter((record) => record.profile).length).toBe(1);
  });

  test("configured with descendants, it writes each command once", async () => {
    const { records, log } = logger({ descendants: true });
    await Sequence.step(Sequence.step(A)).call({}, { use: [log] });
    expect(records.map(({ index }) => index)).toEqual([3, 2, 1]);
  });

  test("leaves out the issues, which may hold input", async () => {
    const { records, log } = logger();
    const pin = z
      .string()
      .superRefine((typed, { addIssue }) =>
        addIssue({ code: "custom", message: "is wrong", params: { typed } }),
      );
    const Checks = command("Checks", undefined, { input: z.object({ pin }) });
    const Tells = command("Tells", async (self) => {
      const child = await Checks.call(self.context);
      expect(JSON.stringify(child.errors.issues)).toMatch("hunter2");
      self.fail("no", { metadata: { child, errors: child.errors }, cause: child.fault });
    });
    await Tells.call({ pin: "hunter2" }, { use: [log] });
    expect(records.map(({ status }) => status)).toEqual(["invalid", "failure"]);
    expect(JSON.stringify(records)).not.toMatch("hunter2");
  });

  test("a run that will go on elsewhere is paused, and no error", async () => {
    const { records, log } = logger();
    const Parks = command("Parks", (self) => suspend(executionOf(self), "handed over"));
    const done = await Parks.call({}, { use: [log] });
    expect(records).toMatchObject([{ level: "info", message: "Parks paused: handed over" }]);
    expect(formatTree(done, { color: false })).toMatch("Parks  paused");
  });
});
