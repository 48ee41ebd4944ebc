import { expect, test } from "vitest";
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
