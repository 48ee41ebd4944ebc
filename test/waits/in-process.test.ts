import { randomUUID } from "node:crypto";
import { Command } from "behest";
import { sleep, waitFor } from "behest/waits";
import { expect, onTestFinished, test, vi } from "vitest";
import { DAY, diaryOf, Order, Paid, Pause, PayLater, Renewal, Trial } from "./flows.js";

function useFakeTimers() {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
}

test.each([
  [1500, 1500],
  [{ days: 1, hours: 2, minutes: 3, seconds: 4.5 }, DAY + 7_384_500],
  [{ days: 365 }, 365 * DAY],
])("a sleep of %j is a timer", async (pause, milliseconds) => {
  useFakeTimers();
  const order = randomUUID();
  const trial = Trial.call({ order, pause });
  await vi.advanceTimersByTimeAsync(milliseconds - 1);
  expect(diaryOf(order)).toEqual(["reserve"]);
  await vi.advanceTimersByTimeAsync(1);
  expect([(await trial).status, diaryOf(order)]).toEqual(["success", ["reserve", "ship"]]);
});

test.each([0, new Date(0)])("a sleep of %j does not wait", async (pause) => {
  expect((await Trial.call({ pause })).status).toBe("success");
});

test("a sleep obeys the signal, and leaves no timer", async () => {
  useFakeTimers();
  const order = randomUUID();
  const client = new AbortController();
  const trial = Trial.call({ order }, { signal: client.signal });
  await vi.advanceTimersByTimeAsync(DAY);
  client.abort(new Error("left"));

  expect(await trial).toMatchObject({ status: "error", cause: client.signal.reason });
  expect([diaryOf(order), vi.getTimerCount()]).toEqual([["reserve", "release"], 0]);
});

test("a timeout cuts a sleep short", async () => {
  expect((await Renewal.with({ timeout: 10 }).call({})).reason).toMatch("TimeoutError");
});

test("a waitFor ends `error`, and says what to do", async () => {
  const order = randomUUID();
  const { status, reason } = await Order.call({ order });
  expect([status, diaryOf(order)]).toEqual(["error", ["reserve", "release"]]);
  expect(reason).toMatch(/Paid.*queue.*replace/s);
});

test("waits are skipped and replaced as any step is", async () => {
  class PaidAtOnce extends Command {
    execute() {
      this.context.amount = 7;
    }
  }
  const order = randomUUID();
  await PayLater.callOrThrow({ order }, { skip: [Pause], replace: [[Paid, PaidAtOnce]] });
  expect(diaryOf(order)).toEqual(["ship for 7"]);
});

test.each([
  [-1],
  [Number.NaN],
  [Number.POSITIVE_INFINITY],
  ["3 days"],
  [null],
  [[]],
  [{}],
  [{ weeks: 1 }],
  [{ days: 1, hours: -1 }],
  [{ days: "1" }],
  [new Date("soon")],
])("%o is no time, whether given or computed", async (time) => {
  expect(() => sleep(time)).toThrow(TypeError);
  expect(() => waitFor({ within: time })).toThrow(TypeError);

  class Nap extends sleep(() => time) {}
  const nap = await Nap.call({}, { signal: AbortSignal.timeout(1000) });
  expect(nap).toMatchObject({ status: "error", reason: expect.stringContaining("Nap") });
});

test("a time that is missing, and an option that is unknown, are refused", () => {
  expect(() => sleep()).toThrow(TypeError);
  expect(() => waitFor({ timeout: 1000 })).toThrow(/timeout/);
  expect(() => waitFor({ output: { amount: 1 } })).toThrow(/output/);
});
