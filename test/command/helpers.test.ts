import { failure } from "behest";
import { expect, test, vi } from "vitest";
import { z } from "zod";
import { command, suppressed } from "../support/commands.js";

test("memoize keeps undefined and pending promises, per instance, but no rejection", async () => {
  const [nothing, pending] = [vi.fn(), vi.fn(async () => 1)];
  const flaky = vi.fn().mockRejectedValueOnce(new Error()).mockResolvedValue("second");
  const Caches = command("Caches", async (self) => {
    for (const _ of [1, 2])
      await Promise.all([
        self.memoize("a", nothing),
        self.memoize("b", pending),
        self.memoize("b", pending),
      ]);
    return self.memoize("c", flaky).catch(() => self.memoize("c", flaky));
  });
  expect(await Caches.run()).toBe("second");
  await Caches.run();
  expect([nothing.mock.calls.length, pending.mock.calls.length]).toEqual([2, 2]);
});

const rejecting = (error, fields) => () => Promise.reject(Object.assign(error, fields));
const taken = { path: "email", message: "is taken" };
const invalid = { status: "invalid", metadata: { email: ["is taken"] } };

test.each([
  ["a value", async () => 1, { status: "success", result: 1 }],
  ["a ZodError", () => z.object({ email: z.string("is taken") }).parse({}), invalid],
  ["a list of model errors", rejecting(new Error(), { errors: [taken] }), invalid],
  ["model errors by key", rejecting(new Error(), { errors: { email: taken } }), invalid],
  [
    "a failure()",
    () => failure("no", { result: 2 }),
    { status: "failure", reason: "no", result: 2 },
  ],
  [
    "errors without paths",
    rejecting(new Error("x"), { errors: [{ message: "y" }] }),
    { reason: "[Error] x" },
  ],
  [
    "an AggregateError",
    rejecting(new AggregateError([taken], "x")),
    { reason: "[AggregateError] x" },
  ],
])("propagate, given %s", async (_, work, expected) => {
  expect(await command("Creates", (self) => self.propagate(work)).call()).toMatchObject(expected);
});

test("comments are kept in order", async () => {
  const { comments } = await command("Notes", (self) => [
    self.comment("one"),
    self.comment("two", "warn"),
  ]).call();
  expect(comments).toEqual([
    { text: "one", level: "info" },
    { text: "two", level: "warn" },
  ]);
});

test("outside a transaction, afterCommit runs when its command has succeeded", async () => {
  const all = suppressed();
  const log = [];
  const body = (self) => {
    self.afterCommit(() => JSON.parse("{"));
    self.afterCommit(() => log.push(`${self.attempt} ${self.state}`));
    if (self.attempt < self.input.needs) self.error();
  };
  const onSuccess = function () {
    this.afterCommit(() => log.push("from a hook"));
  };
  const Mails = command("Mails", body, { retry: { attempts: 2, delay: 0 } }, { onSuccess });
  await Mails.call({ needs: 3 });
  expect((await Mails.call({ needs: 2 })).status).toBe("success");
  expect([log, all.map((each) => each.phase)]).toEqual([
    ["2 complete", "from a hook"],
    ["afterCommit"],
  ]);
});
