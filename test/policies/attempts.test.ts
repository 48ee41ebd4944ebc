import { Sequence } from "behest";
import { beforeEach, expect, test, vi } from "vitest";
import { aborted, command, logged, sleep, suppressed } from "../support/commands.js";

beforeEach(() => void vi.useFakeTimers());

async function settled(type, options) {
  const calling = type.call({}, options);
  await vi.runAllTimersAsync();
  return calling;
}

test("retry.delay as a function is capped, and neither multiplied nor jittered", async () => {
  const all = suppressed();
  vi.spyOn(Math, "random").mockReturnValue(0.5);
  const answers = [700, undefined, 9000, -5, Number.NaN];
  const times = [];
  const delay = async ({ metadata }) => metadata.retryAfter;
  const body = (self) => {
    times.push(Date.now());
    self.error("busy", { metadata: { retryAfter: answers[self.attempt - 1] } });
  };
  await settled(command("Busy", body, { retry: { attempts: 6, delay, maxDelay: 1000 } }));
  expect(times.slice(1).map((time, at) => time - times[at])).toEqual([700, 150, 1000, 0, 750]);
  expect(all).toMatchObject([
    { error: { message: expect.stringMatching(/retry\.delay.*got NaN/) } },
  ]);
});

test.each([
  ["the signal's reason", (self) => self.signal.throwIfAborted()],
  ["an error of its own", () => Promise.reject(new RangeError("cancelled"))],
])(
  "an attempt that throws %s past retry.timeout has timed out, and is retried",
  async (_, quit) => {
    const signals = [];
    const body = async (self) => {
      signals.push([self.signal, self.signal.aborted]);
      await aborted(self.signal);
      await quit(self);
    };
    const retry = { attempts: 3, timeout: 50, on: TypeError };
    const done = await settled(command("Slow", body, { retry }));
    expect([done.attempt, done.reason, done.cause.name]).toEqual([
      3,
      "[TimeoutError] Attempt 3 of Slow timed out after 50 ms",
      "TimeoutError",
    ]);
    expect(new Set(signals.map(([signal]) => signal)).size).toBe(3);
    expect(signals.map(([, wasAborted]) => wasAborted)).toEqual([false, false, false]);
  },
);

test("an attempt that returns or halts past retry.timeout is awaited, and stands", async () => {
  const retry = { attempts: 3, timeout: 50 };
  const Returns = command("Returns", () => sleep(80).then(() => "late"), { retry });
  expect(await settled(Returns)).toMatchObject({ status: "success", attempt: 1, result: "late" });
  const Halts = command("Halts", (self) => sleep(80).then(() => self.fail("no")), { retry });
  expect(await settled(Halts)).toMatchObject({ reason: "no", attempt: 1 });
  expect(vi.getTimerCount()).toBe(0);
});

test("a sequence past retry.timeout starts no further step, is undone, and tries again", async () => {
  const { log, step } = logged();
  const Slow = step("slow", (self) => self.parent.attempt === 1 && sleep(80));
  const Flow = Sequence.with({ retry: { attempts: 2, timeout: 50 } })
    .step(Slow)
    .step(step("last"));
  expect([(await settled(Flow)).status, log]).toEqual([
    "success",
    ["slow", "-slow", "slow", "last"],
  ]);
});

test("the call's signal reaches an attempt, and ends the retries", async () => {
  const controller = new AbortController();
  const reason = new Error("client left");
  setTimeout(() => controller.abort(reason), 10);
  const body = (self) => aborted(self.signal).then(() => self.signal.throwIfAborted());
  const Waits = command("Waits", body, { retry: { attempts: 3, timeout: 50 } });
  expect(await settled(Waits, { signal: controller.signal })).toMatchObject({
    attempt: 1,
    cause: reason,
  });
});

test("an attempt's timer does not outlive a command that has timed out", async () => {
  const options = { timeout: 10, retry: { attempts: 2, timeout: 60_000 } };
  const calling = command("Hangs", () => new Promise(() => {}), options).call();
  await vi.advanceTimersByTimeAsync(10);
  expect([(await calling).cause.name, vi.getTimerCount()]).toEqual(["TimeoutError", 0]);
});
