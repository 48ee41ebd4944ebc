import { type } from "arktype";
import { Sequence } from "behest";
import * as v from "valibot";
import { describe, expect, test, vi } from "vitest";
import { z as zod4 } from "zod";
import { z as zod3 } from "zod3";
import { command } from "../support/commands.js";

const reads = (input, options = {}) =>
  command("Reads", (self) => self.input, { input, ...options });
const asStep = async (input, context) =>
  (await Sequence.step(reads(input)).call(context)).children[0];
const same = (value) => value;

const zodKit = (z) => ({
  number: z.number(),
  optional: z.number().optional(),
  tag: (name) => z.literal(name),
  strict: (shape) => z.object(shape).strict(),
  union: (...arms) => z.union(arms),
  behind: (prepare, schema) => z.preprocess(prepare, schema),
  wrappers: {
    lazy: (schema) => z.lazy(() => schema),
    brand: (schema) => schema.brand("Order"),
    readonly: (schema) => schema.readonly(),
    "a pipe from any": (schema) => z.any().pipe(schema),
    "a pipe from a loose object": (schema) => z.object({}).passthrough().pipe(schema),
    "a union with null": (schema) => z.union([z.null(), schema]),
  },
});

const KITS = {
  "zod 4": zodKit(zod4),
  "zod 3": zodKit(zod3),
  Valibot: {
    number: v.number(),
    optional: v.optional(v.number()),
    tag: v.literal,
    strict: v.strictObject,
    union: (...arms) => v.union(arms),
    behind: (prepare, schema) => v.pipe(v.any(), v.transform(prepare), schema),
    wrappers: {
      lazy: (schema) => v.lazy(() => schema),
      "a lazy schema that reads its input": (schema) => v.lazy((input) => input.a && schema),
      "an async lazy schema": (schema) => v.lazyAsync(async () => schema),
      brand: (schema) => v.pipe(schema, v.brand("Order")),
      optional: v.optional,
      "a union with null": (schema) => v.union([v.null(), schema]),
    },
  },
  ArkType: {
    number: "number",
    optional: "number?",
    tag: (name) => `'${name}'`,
    strict: (shape) => type({ "+": "reject", ...shape }),
    union: (...arms) => arms.reduce((all, arm) => all.or(arm)),
    behind: (prepare, schema) => type("object").pipe(prepare, schema),
    wrappers: {
      brand: (schema) => schema.brand("Order"),
      narrow: (schema) => schema.narrow(() => true),
      morph: (schema) => schema.pipe(same),
      "a union with null": (schema) => schema.or("null"),
    },
  },
};

describe.each(Object.entries(KITS))("a strict object of %s", (_, kit) => {
  const { number, optional, tag, strict, union, behind } = kit;
  const wrappers = {
    nothing: same,
    "a function": (schema) => behind(same, schema),
    "a union": (schema) => union(strict({ b: number }), schema),
    "a function and a union": (schema) => behind(same, union(strict({ b: number }), schema)),
    ...kit.wrappers,
  };

  describe.each(Object.entries(wrappers))("behind %s", (_, wrap) => {
    const schema = wrap(strict({ a: number }));

    test("ignores other steps' keys, and still checks its own", async () => {
      expect((await asStep(schema, { x: 1, a: 1, y: 2 })).result).toEqual({ a: 1 });
      const bad = await asStep(schema, { a: "1", stranger: 1 });
      expect(bad.status).toBe("invalid");
      expect(bad.reason).not.toContain("stranger");
      const Gives = command("Gives", undefined, { output: schema });
      expect((await Gives.call({ a: 1, x: 1 })).status).toBe("success");
    });

    test("rejects a root's unknown keys, but not a source or a parent's key", async () => {
      expect((await reads(schema).call({ a: 1, x: 1 })).status).toBe("invalid");
      const Heir = reads(strict({ p: number })).with({ input: schema, from: { a: "user" } });
      expect(await Heir.run({ p: 2, user: { a: 1 } })).toEqual({ a: 1, p: 2 });
      expect((await Heir.call({ p: 2, user: { a: 1 }, x: 1 })).status).toBe("invalid");
    });
  });

  test("leaves a function the keys that it renames", async () => {
    const renamed = behind(({ old, ...rest }) => ({ ...rest, a: old }), strict({ a: number }));
    expect((await asStep(renamed, { old: 1, x: 1 })).result).toEqual({ a: 1 });

    const camel = (key) => key.replace(/_(.)/g, (_, letter) => letter.toUpperCase());
    const recase = (all) =>
      Object.fromEntries(Object.keys(all).map((key) => [camel(key), all[key]]));
    const recased = behind(recase, strict({ userId: number }));
    expect((await asStep(recased, { user_id: 1, order_id: 2 })).result).toEqual({ userId: 1 });
  });

  test("in a union ignores the keys of the other arms, but not at a root", async () => {
    const schema = union(strict({ kind: tag("a") }), strict({ kind: tag("b"), b: number }));
    expect((await asStep(schema, { kind: "a", b: 1, x: 1 })).result).toEqual({ kind: "a" });
    expect((await reads(schema).call({ kind: "a", b: 1 })).status).toBe("invalid");
  });

  test("in a union takes the arm that uses the most keys", async () => {
    const schema = union(
      strict({ a: number }),
      strict({ a: number, b: number }),
      strict({ c: number }),
    );
    expect((await asStep(schema, { a: 1, b: 2, c: 3 })).result).toEqual({ a: 1, b: 2 });
  });

  test("in a union never passes by hiding its own bad value", async () => {
    const schema = union(strict({ kind: tag("a"), a: optional }), strict({ kind: tag("b") }));
    expect((await asStep(schema, { kind: "a", a: "bad", x: 1 })).status).toBe("invalid");
  });

  test("under a key still rejects unknown keys", async () => {
    const schema = behind(same, strict({ inner: strict({ a: number }) }));
    expect((await asStep(schema, { inner: { a: 1, x: 1 }, x: 1 })).status).toBe("invalid");
  });
});

describe.each([zod4, zod3])("with zod", (z) => {
  test("a discriminated union reports the chosen arm's problems alone", async () => {
    const schema = z.discriminatedUnion("kind", [
      z.object({ kind: z.literal("a"), a: z.number() }).strict(),
      z.object({ kind: z.literal("b"), b: z.number() }).strict(),
    ]);
    expect((await asStep(schema, { kind: "a", b: 1 })).reason).toBe("a: is required");
  });

  test("a refinement behind lazy and brand runs once", async () => {
    const check = vi.fn(async () => true);
    const schema = z.lazy(() =>
      z
        .object({ a: z.number().refine(check) })
        .strict()
        .brand("A"),
    );
    expect((await asStep(schema, { a: 1, x: 1 })).status).toBe("success");
    expect(check).toHaveBeenCalledTimes(1);
  });
});

describe("with Valibot, which names one unknown key at a time", () => {
  const strict = v.strictObject({ a: v.number(), b: v.optional(v.number()) });
  const crowd = (size) => Object.fromEntries(Array.from({ length: size }, (_, n) => [`k${n}`, n]));
  const behind = (schema) => (seen) => v.pipe(v.any(), v.transform(seen), schema);

  test.each([
    ["a function", behind(strict)],
    ["a function and a union", behind(v.union([v.strictObject({ c: v.number() }), strict]))],
    ["a loose object", (seen) => v.pipe(v.looseObject({ a: v.any() }), v.transform(seen), strict)],
    ["a lazy schema that reads its input", (seen) => v.lazy((input) => seen(input) && strict)],
    ["an async lazy schema", (seen) => v.lazyAsync(async (input) => seen(input) && strict)],
  ])("an object behind %s is parsed twice among thousands of keys", async (_, wrap) => {
    const seen = vi.fn(same);
    const context = { a: 1, ...crowd(5000), b: 2 };
    expect((await asStep(wrap(seen), context)).result).toEqual({ a: 1, b: 2 });
    expect(seen).toHaveBeenCalledTimes(2);
    expect((await asStep(wrap(same), { ...context, b: "bad" })).status).toBe("invalid");
    expect((await reads(wrap(same)).call(context)).status).toBe("invalid");
  });

  test("an intersection that only a parse reveals still ignores other steps' keys", async () => {
    const schema = v.lazy((input) => input && v.intersect([strict, v.object({ a: v.number() })]));
    expect((await asStep(schema, { ...crowd(50), a: 1 })).result).toEqual({ a: 1 });
  });
});

test("a union that holds itself is read", async () => {
  const schema = zod4.lazy(() =>
    zod4.union([zod4.strictObject({ a: zod4.number() }), schema, schema]),
  );
  expect(await reads(schema).run({ a: 1 })).toEqual({ a: 1 });
});
