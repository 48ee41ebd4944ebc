import { Console } from "node:console";
import { Writable } from "node:stream";
import { Sequence } from "behest";
import { formatProfile, formatTree, logTo } from "behest/inspect";
import pino from "pino";
import { afterEach, describe, expect, test, vi } from "vitest";
import { command, Fails, sleep, suppressed, throwing } from "../support/commands.js";

const HOSTILE = "a\nforged\r\x1b[2J\x9b\u202e\u2028%s";
const STEERING = /[^\P{Cc}\n]|[\u202e\u2028]/u;

afterEach(() => {
  vi.unstubAllEnvs();
  vi.unstubAllGlobals();
});

async function timed(type) {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "Date"] });
  vi.spyOn(performance, "now").mockImplementation(() => Date.now());
  const calling = type.call();
  await vi.runAllTimersAsync();
  return calling;
}

describe("formatTree", () => {
  test("shows status, reason, time, attempts, skips, rollbacks and comments", async () => {
    suppressed();
    const Flaky = command(
      "Flaky",
      (self) => (self.attempt < 2 ? self.error("busy") : self.comment("made it", "warn")),
      { retry: { attempts: 2, delay: 5, jitter: false } },
    );
    const Stuck = command(
      "Stuck",
      () => sleep(2),
      {},
      { rollback: () => Promise.reject(new Error("gone")) },
    );
    class Inner extends Sequence.step(Flaky).step(command("Held"), { if: () => false }) {}
    class Outer extends Sequence.step(Inner).step(Stuck).step(Fails) {}

    expect(formatTree(await timed(Outer)).split("\n")).toEqual([
      "Outer  failure: no  7.00 ms",
      "├─ Inner  success  rolled back  5.00 ms",
      "│  ├─ Flaky  success  2 attempts  rolled back  5.00 ms",
      "│  │     attempt 1: busy",
      "│  │     warn: made it",
      "│  └─ Held  skipped",
      "├─ Stuck  success  rollback failed  2.00 ms",
      "│     suppressed in rollback: [Error] gone",
      "└─ Fails  failure: no  0.00 ms",
    ]);
  });

  test("shows a skipped step in its place", async () => {
    const never = { if: () => false };
    const Steps = Sequence.step(command("A"), never)
      .step(command("B"), never)
      .step(command("C"))
      .step(command("D"), never)
      .step(Fails);
    expect(formatTree(await Steps.call()).match(/(?<=─ )\w+/g)).toEqual([
      "A",
      "B",
      "C",
      "D",
      "Fails",
    ]);
  });

  test("shows a command that has not run", () => {
    expect(formatTree(new Fails())).toBe("Fails  pending");
  });

  test.each([
    [true, "", true],
    [true, "1", false],
    [false, "", false],
  ])("on a terminal: %s, with NO_COLOR=%j, has colour: %s", async (isTTY, noColor, expected) => {
    const done = await Fails.call();
    vi.stubGlobal("process", { stdout: { isTTY }, env: { NO_COLOR: noColor } });
    const trees = [formatTree(done), formatTree(done, { color: !expected })];
    vi.unstubAllGlobals();
    expect(trees.map((tree) => tree.includes("\x1b["))).toEqual([expected, !expected]);
  });
});

test("formatProfile ranks commands by their own time, counting parallel children once", async () => {
  const waits = (name, milliseconds) => command(name, () => sleep(milliseconds));
  class Report extends Sequence.parallel([waits("Short", 20), waits("Long", 70)]) {
    onExecuting = () => sleep(10);
  }
  expect(formatProfile(await timed(Report)).split("\n")).toEqual([
    "[70.0%] 70.00 ms Long",
    "[20.0%] 20.00 ms Short",
    "[10.0%] 10.00 ms Report",
  ]);
});

test("a user's text cannot steer a terminal or add a line to a report", async () => {
  const done = await command(HOSTILE, (self) => {
    self.comment(HOSTILE, HOSTILE);
    self.fail(HOSTILE);
  }).call();
  const [tree, profile] = [formatTree(done, { color: false }), formatProfile(done)];
  expect(tree + profile).not.toMatch(STEERING);
  expect([tree.split("\n").length, profile.split("\n").length]).toEqual([2, 1]);
});

describe("logTo", () => {
  async function logsOf(type, options) {
    const lines = [];
    const logger = pino({ base: null, timestamp: false }, { write: (line) => lines.push(line) });
    await type.call({ password: "hunter2" }, { use: [logTo(logger, options)], cmdId: "id" });
    expect(lines.join("")).not.toMatch("hunter2");
    return lines.map((line) => JSON.parse(line));
  }

  test("writes one record for each command, at the level of its status", async () => {
    const halts = ["noop", "invalid", "fail", "error"].map((halt) =>
      command(halt, (self) => self[halt]("why")),
    );
    const records = await logsOf(
      halts.reduce((all, each) => all.step(each, { optional: true }), Sequence),
    );
    expect(records.map(({ level, msg }) => `${level} ${msg}`)).toEqual([
      "30 noop noop: why",
      "40 invalid invalid: why",
      "40 fail failure: why",
      "50 error error: why",
      "30 Sequence success",
    ]);
    expect(records[2]).toMatchObject({
      cmdId: "id",
      index: 4,
      parent: 1,
      status: "failure",
      reason: "why",
    });
  });

  test("writes an exception once, where it began", async () => {
    const [step, sequence] = await logsOf(Sequence.step(throwing(new RangeError("far"))));
    expect(step.err).toMatchObject({
      message: "far",
      stack: expect.stringContaining("reports.test"),
    });
    expect(sequence.err).toBeUndefined();
  });

  test("adds comments and the profile when asked", async () => {
    const Steps = Sequence.step(command("Talks", (self) => self.comment("hello")));
    const [step, root] = await logsOf(Steps, { profile: true, comments: true });
    expect([step.comments, step.profile, root.profile.length]).toEqual([
      [{ text: "hello", level: "info" }],
      undefined,
      2,
    ]);
    expect((await logsOf(Steps)).flatMap(Object.keys).join()).not.toMatch(/profile|comments/);
  });

  test("a user's text cannot forge a line, in pino or on the console", async () => {
    const Hostile = command(HOSTILE, (self) =>
      self.fail(HOSTILE, {
        metadata: { [HOSTILE]: HOSTILE, all: [new Error(HOSTILE)] },
        cause: new Error(HOSTILE),
      }),
    );
    const [record] = await logsOf(Hostile);
    expect(record.reason).toBe(String.raw`a\nforged\u000d\u001b[2J\u009b\u202e\u2028%s`);
    expect(record.msg).not.toMatch(/[\p{Cc}\u202e]/u);

    let printed = "";
    const write = (text, _, done) => {
      printed += text;
      done();
    };
    await Hostile.call({}, { use: [logTo(new Console(new Writable({ write })))] });
    expect(printed).toMatch("failure");
    expect(printed).not.toMatch(/^forged/m);
    expect(printed).not.toMatch(/[^\P{Cc}\n]/u);
  });

  test("a logger that throws changes no outcome, and one that is none is refused", async () => {
    const errors = suppressed();
    const broken = () => JSON.parse("");
    const done = await command("Fine").call(
      {},
      { use: [logTo({ info: broken, warn: broken, error: broken })] },
    );
    expect([done.status, errors.map(({ phase }) => phase)]).toEqual(["success", ["middleware"]]);
    expect(() => logTo({ info() {} })).toThrow("it has no warn()");
  });
});
