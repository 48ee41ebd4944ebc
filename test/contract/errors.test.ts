import { type } from "arktype";
import { Sequence } from "behest";
import * as v from "valibot";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { command, Fails } from "../support/commands.js";

const Adds = command("Adds", ({ errors }) => {
  errors.add("name", "is taken");
  errors.add("name", "is taken");
  errors.add(["__proto__"], "is odd");
});

test("errors left when execute() returns end the command failure", async () => {
  const { status, reason, metadata, errors } = await Adds.call();
  expect([status, reason, errors.size]).toEqual([
    "failure",
    "name: is taken; __proto__: is odd",
    2,
  ]);
  expect(Object.entries(metadata)).toEqual([
    ["name", ["is taken"]],
    ["__proto__", ["is odd"]],
  ]);
  expect(errors.fullMessages).toEqual(["name: is taken", "__proto__: is odd"]);
});

test.each([
  ["a command", () => Adds.call(), ["name: is taken", "__proto__: is odd"]],
  ["a command with only a reason", () => Fails.call(), ["base: no"]],
  ["a successful command", () => command("Fine").call(), []],
  ["other errors", async () => (await Adds.call()).errors, ["name: is taken", "__proto__: is odd"]],
  [
    "a ZodError",
    () => z.object({ a: z.array(z.string("no")) }).safeParse({ a: [1] }).error,
    ["a.0: no"],
  ],
  [
    "issues",
    () => [{ message: "no", path: [{ key: "a" }, 1] }, { message: "never" }],
    ["a.1: no", "base: never"],
  ],
  ["messages by path", () => ({ a: ["x", "y"], message: "z" }), ["a: x", "a: y", "message: z"]],
  ["an exception", () => new Error("boom"), ["base: boom"]],
])("merges %s, under a path too", async (_, make, expected) => {
  const source = await make();
  const merged = async (path) =>
    (await command("Merges", (self) => self.errors.merge(source, path)).call()).errors.fullMessages;
  expect(await merged()).toEqual(expected);
  expect(await merged("in")).toEqual(expected.map((line) => `in.${line}`.replace(".base", "")));
});

describe("issues", () => {
  const Order = command("Order", undefined, {
    input: z.object({
      items: z.array(z.object({ qty: z.number().min(1) })),
      id: z.union([z.string(), z.number()]),
      user: z.string(),
    }),
  });
  const bad = { items: [{ qty: 0 }], id: true };
  const expected = [
    { path: ["items", 0, "qty"], code: "too_small", minimum: 1 },
    { path: ["id"], errors: [[{ expected: "string" }], [{ expected: "number" }]] },
    { path: ["user"], code: "invalid_type", expected: "string", message: "is required" },
  ];

  test("keep the validator's fields, pass up with a fault, and stay out of JSON", async () => {
    const done = await Sequence.step(Sequence.step(Order)).call(bad);
    expect(done.errors.issues).toMatchObject(expected);
    expect(JSON.stringify([done, done.errors])).not.toContain("too_small");
  });

  test("survive a merge, once each, under its path", async () => {
    const child = await Order.call(bad);
    const { errors } = await command("Merges", (self) => {
      self.errors.merge(child, "orders.2");
      self.errors.merge(child.errors, "orders.2");
    }).call();
    expect(errors.issues).toMatchObject(
      expected.map((issue) => ({ ...issue, path: ["orders", 2, ...issue.path] })),
    );
  });

  test.each([
    [v.object({ "a.b": v.array(v.pipe(v.number(), v.minValue(1))) }), { requirement: 1 }],
    [type({ "a.b": "(number >= 1)[]" }), { code: "min", rule: 1 }],
  ])("have a plain path with any validator", async (input, fields) => {
    const { errors } = await command("Reads", undefined, { input }).call({ "a.b": [0] });
    expect(errors.issues).toMatchObject([fields]);
    expect(errors.issues[0].path).toStrictEqual(["a.b", 0]);
  });

  test("list what was added by hand, or by requiredIf", async () => {
    const { errors } = await command("Adds", (self) => {
      self.errors.add("items.1.qty", "a");
      self.errors.add(["x.y"], "b");
      self.errors.add("base", "c");
      self.errors.merge(["d"]);
    }).call();
    expect(errors.issues).toEqual([
      { path: ["items", 1, "qty"], message: "a" },
      { path: ["x.y"], message: "b" },
      { path: [], message: "c" },
      { path: [], message: "d" },
    ]);
    const Needs = command("Needs", undefined, { requiredIf: { salt: () => true } });
    expect((await Needs.call()).errors.issues).toEqual([
      { path: ["salt"], code: "required", message: "is required" },
    ]);
  });
});

test.each([
  ["Adds", Adds, 2],
  ["Fine", command("Fine"), 0],
])("once %s has finished, it refuses more errors", async (name, type, size) => {
  const { errors } = await type.call();
  expect(() => errors.add("b", "late")).toThrow(
    new TypeError(`${name} has finished, so errors.add cannot change it`),
  );
  expect(() => errors.merge([])).toThrow(
    new TypeError(`${name} has finished, so errors.merge cannot change it`),
  );
  expect(errors.size).toBe(size);
});
