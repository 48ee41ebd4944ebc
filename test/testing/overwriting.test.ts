import { renameSync } from "node:fs";
import { configure, Sequence } from "behest";
import { recordFixtures, replayFixture } from "behest/testing";
import { expect, test, vi } from "vitest";
import { command, sleep, suppressed } from "../support/commands.js";
import { scratch } from "../support/programs.js";
import { filesIn, record, times } from "./recording.js";

vi.mock("node:fs", { spy: true });

test("a replay records nothing, so one that fails keeps failing", async () => {
  let factor = 10;
  const Apart = command("Apart", ({ context }) => void Object.assign(context, { factor }));
  const Scale = command("Scale", async ({ context }) => {
    await Apart.call({});
    context.x = context.a * factor;
  });
  const dir = scratch();
  configure({ use: [recordFixtures({ dir })] });
  await Scale.call({ a: 1 });
  const recorded = filesIn(dir);

  factor = 11;
  await expect(replayFixture(Scale, { dir })).rejects.toThrow("expected 10, got 11");
  expect(filesIn(dir)).toEqual(recorded);

  await Promise.allSettled([replayFixture(Scale, { dir }), Scale.call({ a: 2 })]);
  expect(JSON.parse(filesIn(dir)["scale/mock.json"])).toEqual({ x: 22 });
});

const withPaths = (type) =>
  Object.assign(type, { fixtures: { stub: "in.json", mock: "out.json", keys: ["!secret"] } });

test("a subclass has files of its own, and its parent's other settings", async () => {
  const Parent = withPaths(times(10));
  class Heir extends Parent {
    static commandName = "Heir";
    execute() {
      this.context.x = this.context.a + this.context.secret;
    }
  }
  const { dir } = await record(Parent, { a: 1 });
  expect((await record(Heir, { a: 2, secret: 3 }, { dir })).data).toEqual({
    in: { a: 1 },
    out: { x: 10 },
    "heir/stub": { a: 2 },
    "heir/mock": { x: 5 },
  });
});

test("a subclass with no files of its own replays from its parent's", async () => {
  class Heir extends withPaths(times(10)) {
    static commandName = "Heir";
  }
  const dir = scratch({ "in.json": '{"a":1}', "out.json": '{"x":10}' });
  expect((await replayFixture(Heir, { dir })).context.x).toBe(10);
  await record(Heir, { a: 2 }, { dir });
  expect((await replayFixture(Heir, { dir })).context.x).toBe(20);
});

test("two classes that name one file are reported, not mixed", async () => {
  const errors = suppressed();
  const Both = Sequence.step(withPaths(times(10))).step(withPaths(command("Other")));
  expect((await record(Both, { a: 1 })).data.out).toEqual({ x: 10 });
  expect(errors[0].error.message).toMatch(/TimesTen and Other share the fixture .*in\.json/);
});

test("a run writes each class's files once, from its last call", async () => {
  const TimesTen = times(10);
  const Loop = command("Loop", async (self) => {
    for (let a = 1; a <= 50; a++) await self.step(TimesTen, { input: { a } });
  });
  renameSync.mockClear();
  const { data } = await record(Loop, {});
  expect([data["times-ten/stub"], data["times-ten/mock"]]).toEqual([{ a: 50 }, { x: 500 }]);
  expect(renameSync).toHaveBeenCalledTimes(4);
});

test("a class whose files cannot be written costs no other class its own", async () => {
  const errors = suppressed();
  const Both = Sequence.step(times(10)).step(command("Other"));
  const { data } = await record(Both, { a: 1 }, { dir: scratch({ "times-ten": "a file" }) });
  expect([data["other/mock"], errors.length]).toEqual([{}, 1]);
});

test("a command that ends after its run is saved too", async () => {
  const Hasty = command("Hasty", (self) => self.step(command("Late", () => sleep(20))), {
    timeout: 5,
  });
  const { dir } = await record(Hasty, {});
  await vi.waitFor(() => expect(Object.keys(filesIn(dir))).toContain("late/stub.json"));
});

test("a recorder in a looped step's own use writes its first call and its last", async () => {
  const dir = scratch();
  const Step = times(10).with({ use: [recordFixtures({ dir })] });
  const inputs = () => Array.from({ length: 50 }, (_, at) => ({ a: at + 1 }));
  renameSync.mockClear();
  await Sequence.each(Step, { inputs }).call();
  expect(JSON.parse(filesIn(dir)["times-ten/mock.json"])).toEqual({ x: 500 });
  expect(renameSync).toHaveBeenCalledTimes(4);
});
