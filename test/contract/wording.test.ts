import { afterEach, expect, test } from "vitest";
import { z } from "zod";
import * as mini from "zod/mini";
import { z as zod3 } from "zod3";
import { command } from "../support/commands.js";

const problemsOf = async (input, context = {}, options = {}) =>
  (await command("Reads", undefined, { input, ...options }).call(context)).metadata;

afterEach(() => {
  z.config({ ...z.locales.en(), customError: undefined });
  zod3.setErrorMap(zod3.defaultErrorMap);
});

const shapeOf = (z) => ({ text: z.string(), choice: z.enum(["a", "b"]), n: z.coerce.number() });

test.each([
  ["a locale", z, () => z.config(z.locales.fr())],
  ["customError", z, () => z.config({ customError: () => "manque" })],
  ["a terse customError", z, () => z.config({ customError: () => "Invalid input" })],
  ["zod 3's error map", zod3, () => zod3.setErrorMap(() => ({ message: "Invalid input" }))],
])("%s words a missing key", async (_, z, configure) => {
  const input = z.object(shapeOf(z)).refine(async () => true);
  configure();
  const { issues } = (await input.safeParseAsync({})).error;
  const expected = Object.fromEntries(issues.map(({ path, message }) => [path[0], [message]]));
  expect(await problemsOf(input)).toEqual(expected);
  expect(await problemsOf(z.object(shapeOf(z)))).toEqual(expected);
});

test("a key that customError leaves alone is required", async () => {
  z.config({ customError: (issue) => (issue.expected === "string" ? "manque" : undefined) });
  expect(await problemsOf(z.object(shapeOf(z)))).toEqual({
    text: ["manque"],
    choice: ["is required"],
    n: ["is required"],
  });
});

test.each([
  [z, () => z.config({ customError: () => "manque" })],
  [zod3, () => zod3.setErrorMap(() => ({ message: "manque" }))],
])("the application also words a missing source and requiredIf", async (z, configure) => {
  const input = z.object({ key: z.string(), salt: z.string().optional() });
  const options = { from: { key: "user" }, requiredIf: { salt: () => true } };
  configure();
  expect(await problemsOf(input, {}, options)).toEqual({ user: ["manque"], salt: ["manque"] });
});

test("a value that a preprocess empties is required", async () => {
  const choice = z.preprocess((value) => value || undefined, z.enum(["a", "b"]));
  expect(await problemsOf(z.object({ choice }), { choice: "" })).toEqual({
    choice: ["is required"],
  });
});

test("with zod/mini and no locale, a missing key is required", async () => {
  z.config({ localeError: undefined });
  expect(await problemsOf(mini.object({ a: mini.string() }))).toEqual({ a: ["is required"] });
});
