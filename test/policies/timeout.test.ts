import { getEventListeners } from "node:events";
import { setTimeout as nodeSleep } from "node:timers/promises";
import { Context, Sequence } from "behest";
import { beforeEach, describe, expect, test, vi } from "vitest";
import { z } from "zod";
import { aborted, command, logged, sleep, suppressed, throwing } from "../support/commands.js";

describe("a timeout", () => {
  let all;
  beforeEach(() => {
    vi.useFakeTimers();
    all = suppressed();
  });

  async function advance(milliseconds, calling) {
    await vi.advanceTimersByTimeAsync(milliseconds);
    return calling;
  }

  test("ends the command at the deadline, without waiting for the body", async () => {
    const done = await advance(
      10,
      command("Hangs", () => new Promise(() => {}), { timeout: 10 }).call(),
    );
    expect([done.reason, done.cause.name]).toEqual([
      "[TimeoutError] Hangs timed out after 10 ms",
      "TimeoutError",
    ]);
    expect(done.signal.reason).toBe(done.cause);
  });

  test("leaves no timer when the body is in time", async () => {
    const done = await command("Quick", (self) => Object.assign(self.context, { a: 1 }).a, {
      timeout: 10,
    }).call();
    expect([done.context, vi.getTimerCount()]).toEqual([{ a: 1 }, 0]);
  });

  test("covers all attempts, and the waits between them", async () => {
    const done = await advance(
      25,
      throwing(new Error(), {
        timeout: 25,
        retry: { attempts: 9, delay: 10, jitter: false },
      }).call(),
    );
    await advance(100);
    expect([done.attempt, all.length]).toEqual([2, 1]);
    expect([done.cause.name, done.state, done.children, vi.getTimerCount()]).toEqual([
      "TimeoutError",
      "interrupted",
      [],
      0,
    ]);
  });

  test("an abandoned body changes nothing, starts nothing, and is undone if it succeeds", async () => {
    const { log, step } = logged();
    const body = async (self) => {
      self.context.early = true;
      await sleep(20);
      self.context.id = self.field = "late";
      log.push((await step("child").call(self.context)).status);
      return "result";
    };
    const Slow = step(
      "slow",
      body,
      { timeout: 10, output: z.object({ id: z.string() }) },
      {
        rollback() {
          log.push(`-slow ${this.output.id} ${this.result} ${this.signal.aborted}`);
        },
      },
    );
    const First = step(
      "a",
      undefined,
      {},
      { rollback: () => sleep(30).then(() => log.push("-a")) },
    );
    const context = Context.from();
    const outer = await advance(100, Sequence.step(First).step(Slow).call(context));
    expect(log).toEqual(["a", "error", "slow", "-a", "-slow late result false"]);
    expect(context).toEqual({});
    expect(outer.children[1]).toMatchObject({ status: "error", result: undefined });
    expect(outer.children[1].isRolledBack()).toBe(true);
  });

  test("a sequence's step in flight is undone when it finishes, and no other starts", async () => {
    const { log, step } = logged();
    const Flow = Sequence.with({ timeout: 10 })
      .step(step("a"))
      .step(step("b", () => sleep(20)))
      .step(step("never"));
    await advance(10, Flow.call());
    expect(log).toEqual(["a", "-a"]);
    await advance(10);
    expect(log).toEqual(["a", "-a", "b", "-b"]);
  });

  test("a late exception is suppressed, and a late halt is not rolled back", async () => {
    const { log, step } = logged();
    await advance(
      30,
      step("throws", () => sleep(20).then(() => JSON.parse("{")), { timeout: 10 }).call(),
    );
    await advance(
      30,
      step(
        "halts",
        (self) =>
          sleep(20)
            .then(() => self.fail())
            .catch(() => {}),
        { timeout: 10 },
      ).call(),
    );
    expect([log, all.map((each) => each.error.name)]).toEqual([["halts"], ["SyntaxError"]]);
  });

  test("a closing hook can still start commands", async () => {
    const { log, step } = logged();
    const onError = async function () {
      await sleep(1);
      await step("cleanup").call(this.context);
    };
    await advance(50, step("slow", () => sleep(20), { timeout: 10 }, { onError }).call());
    expect(log).toEqual(["cleanup", "slow", "-slow"]);
  });

  test("a step that timed out can be retried by its parent", async () => {
    const Slow = command("Slow", (self) => self.parent.attempt === 1 && sleep(20), { timeout: 10 });
    expect(
      await advance(
        50,
        Sequence.with({ retry: { attempts: 2, delay: 0 } })
          .step(Slow)
          .call(),
      ),
    ).toMatchObject({ status: "success", attempt: 2 });
  });
});

describe("a signal", () => {
  const reason = new Error("client left");

  test("that has aborted starts nothing", async () => {
    const { log, step } = logged();
    const done = await step("never").call({}, { signal: AbortSignal.abort(reason) });
    expect([done.status, done.cause, log]).toEqual(["error", reason, []]);
  });

  test("lets the running body finish, and starts no further step", async () => {
    const { log, step } = logged();
    const controller = new AbortController();
    const Running = step("running", (self) => aborted(self.signal));
    const options = { signal: controller.signal };
    const calling = [
      Sequence.step(Running).step(step("never")).call({}, options),
      Running.call({}, options),
    ];
    controller.abort(reason);
    const [outer, alone] = await Promise.all(calling);
    expect([outer.cause, outer.children.length, alone.status]).toEqual([reason, 1, "success"]);
    expect(log.sort()).toEqual(["-running", "running", "running"]);
  });

  test.each([
    [
      "a body that gives up",
      command("Waits", ({ signal }) => nodeSleep(60_000, undefined, { signal })),
    ],
    ["the wait before a retry", throwing(new Error(), { retry: { attempts: 2, delay: 60_000 } })],
  ])("cuts short %s, as an optional last step too", async (_, type) => {
    suppressed();
    const controller = new AbortController();
    const calling = Sequence.step(type, { optional: true }).callOrThrow(
      {},
      { signal: controller.signal },
    );
    await sleep(2);
    controller.abort(reason);
    await expect(calling).rejects.toBe(reason);
  });

  test("shared by many runs has one listener at most, and none afterwards", async () => {
    const { signal } = new AbortController();
    const Listens = command(
      "Listens",
      (self) => self.signal && sleep(2).then(() => getEventListeners(signal, "abort").length),
      { timeout: 60_000 },
    );
    const counts = await Promise.all(Array.from({ length: 30 }, () => Listens.run({}, { signal })));
    expect([Math.max(...counts), getEventListeners(signal, "abort")]).toEqual([1, []]);
  });
});

test("a late rollback does not wait for the attempt that replaces it", async () => {
  vi.useFakeTimers();
  const { log, step } = logged();
  const Slow = step("Slow", (self) => self.parent.attempt === 1 && sleep(40), { timeout: 20 });
  const retry = { attempts: 2, delay: 150, jitter: false };
  const calling = Sequence.with({ retry }).step(step("First")).step(Slow).call();
  await vi.runAllTimersAsync();
  expect([(await calling).status, log.join(" ")]).toEqual([
    "success",
    "First -First Slow -Slow First Slow",
  ]);
});
