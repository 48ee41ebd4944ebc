import { Context, Sequence } from "behest";
import { expect, test, vi } from "vitest";
import { z } from "zod";
import { command, Fails, logged, suppressed, throwing } from "../support/commands.js";

const attemptsOf = async (type, retry, options = {}) =>
  (await type.with({ retry: { attempts: 3, delay: 0, ...retry }, ...options }).call()).attempt;

test("each attempt starts clean: children undone, branch and errors dropped, hooks run once", async () => {
  const { log, step } = logged();
  const body = async (self) => {
    log.push(`${self.attempt}:${Object.keys(self.context)}:${self.errors.size}`);
    self.context[`try${self.attempt}`] = true;
    await self.step(step("child"));
    if (self.attempt === 3) return "done";
    self.errors.add("a", "b");
    throw new Error("flaky");
  };
  const hooks = {
    async onExecuting() {
      this.context.opened = (await this.child(step("opening"))).status;
    },
    onAfterExecution: () => log.push("closed"),
  };
  const done = await command("Flaky", body, { retry: { attempts: 5, delay: 0 } }, hooks).call();
  expect(log.join(" ")).toBe(
    "opening 1:opened:0 child -child 2:opened:0 child -child 3:opened:0 child closed",
  );
  expect([done.result, done.reason, done.context]).toEqual([
    "done",
    undefined,
    { opened: "success", try3: true },
  ]);
});

test("a sequence is retried from its first step", async () => {
  const { log, step } = logged();
  await Sequence.with({ retry: { attempts: 2, delay: 0 } })
    .step(step("a"))
    .step(throwing(new Error()))
    .call();
  expect(log).toEqual(["a", "-a", "a", "-a"]);
});

test("retries error alone, unless `on` says otherwise", async () => {
  const Throws = throwing(new RangeError());
  expect([await attemptsOf(Throws), await attemptsOf(Fails)]).toEqual([3, 1]);
  expect([
    await attemptsOf(Throws, { on: [TypeError] }),
    await attemptsOf(Throws, { on: RangeError }),
  ]).toEqual([1, 3]);
  expect(await attemptsOf(Throws, { on: [RangeError] }, { wrapErrorsIn: TypeError })).toBe(3);
  expect(await attemptsOf(Fails, { on: (self) => self.isFailure("no") && self.attempt < 2 })).toBe(
    2,
  );
});

test("never retries a broken output, or what rethrow matches", async () => {
  expect(
    await attemptsOf(command("Empty"), { on: () => true }, { output: z.object({ a: z.string() }) }),
  ).toBe(1);
  const body = vi.fn(() => JSON.parse("{"));
  await expect(
    attemptsOf(command("Redirects", body), {}, { rethrow: true }),
  ).rejects.toBeInstanceOf(SyntaxError);
  expect(body).toHaveBeenCalledTimes(1);
});

test.each([
  [{ jitter: false }, [100, 200, 400]],
  [{ delay: 10, factor: 3, maxDelay: 50, jitter: false }, [10, 30, 50]],
  [{}, [75, 150, 300]],
])("waits between attempts: %o", async (options, delays) => {
  vi.useFakeTimers();
  vi.spyOn(Math, "random").mockReturnValue(0.5);
  const times = [];
  const calling = command("Timed", (self) => times.push(Date.now()) && self.error(), {
    retry: { attempts: 4, ...options },
  }).call();
  await vi.runAllTimersAsync();
  await calling;
  expect(times.slice(1).map((time, at) => time - times[at])).toEqual(delays);
});

test("an effect from an opening hook outlasts a failed attempt, and that attempt's does not", async () => {
  const effects = [];
  const body = (self) => {
    const { attempt } = self;
    self.afterCommit(() => effects.push(attempt));
    if (attempt === 1) self.error();
  };
  function onExecuting() {
    this.afterCommit(() => effects.push("hook"));
  }
  await command("Twice", body, { retry: { attempts: 2, delay: 0 } }, { onExecuting }).call();
  expect(effects).toEqual(["hook", 2]);
});

test("a predicate that throws is suppressed, and the attempt stands as the last", async () => {
  const errors = suppressed();
  const context = Context.from({});
  const body = (self) => Object.assign(self.context, { wrote: 1 }) && self.fail("no");
  const done = await command("Once", body, {
    retry: { attempts: 2, on: () => JSON.parse("") },
  }).call(context);
  expect([done.reason, context.wrote, errors.length]).toEqual(["no", 1, 1]);
});
