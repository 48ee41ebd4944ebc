import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { type } from "arktype";
import { Command, Sequence } from "behest";
import { recordFixtures } from "behest/testing";
import * as v from "valibot";
import { describe, expect, test, vi } from "vitest";
import { z as zod4 } from "zod";
import { z as zod3 } from "zod3";
import { command, Fails, sleep } from "../support/commands.js";
import { scratch } from "../support/programs.js";

const reads = (input, options = {}, methods = {}) =>
  command("Reads", (self) => self.input, { input, ...options }, methods);

describe.each([
  ["zod 4", zod4, "Invalid input"],
  ["zod 3", zod3, "Expected"],
])("with %s", (_, z, wrongType) => {
  test("input is parsed, and the context is left as it was", async () => {
    const Reads = reads(z.object({ n: z.coerce.number(), size: z.number().default(5) }));
    const done = await Reads.call({ n: "1", other: true });
    expect([done.result, done.context]).toEqual([
      { n: 1, size: 5 },
      { n: "1", other: true },
    ]);
  });

  test("bad input ends invalid before execute(), with every problem by its path", async () => {
    const items = z.array(z.object({ qty: z.number().positive("must be positive") }));
    const done = await reads(z.object({ items, user: z.string() })).call({
      items: [{ qty: 1 }, { qty: 0 }],
    });
    expect([done.status, done.result]).toEqual(["invalid", undefined]);
    expect(done.metadata).toEqual({ "items.1.qty": ["must be positive"], user: ["is required"] });
    expect(done.reason).toBe("items.1.qty: must be positive; user: is required");
  });

  test("a missing key of any kind is required, unless it has its own message", async () => {
    const shape = {
      choice: z.enum(["a"]),
      literal: z.literal(1),
      union: z.union([z.string(), z.number()]),
      number: z.coerce.number(),
      date: z.coerce.date(),
      nested: z.object({ inner: z.string() }),
      own: z.string({ message: "name it" }),
      wrong: z.string(),
    };
    const { own, wrong, ...missing } = (await reads(z.object(shape)).call({ nested: {}, wrong: 1 }))
      .metadata;
    expect(Object.values(missing)).toEqual(Array(6).fill(["is required"]));
    expect([own, wrong]).toEqual([["name it"], [expect.stringContaining(wrongType)]]);
  });

  test("a problem with no path goes under base", async () => {
    const done = await reads(z.object({}).refine(() => false, "never")).call();
    expect(done.metadata).toEqual({ base: ["never"] });
  });

  test("a strict input rejects a root's unknown keys, and no others", async () => {
    const Strict = reads(
      z
        .object({ a: z.number() })
        .strict()
        .transform((all) => all),
    );
    expect((await Strict.call({ a: 1, stranger: 1 })).reason).toContain("stranger");
    expect((await Sequence.step(Strict).call({ a: 1, stranger: 1 })).status).toBe("success");

    const Heir = Strict.with({
      input: z.object({ key: z.string() }).strict(),
      from: { key: "user" },
    });
    expect(await Heir.run({ a: 1, user: { key: "k" } })).toEqual({ a: 1, key: "k" });
    expect((await Heir.call({ a: 1, user: { key: "k" }, stranger: 1 })).reason).toContain(
      "stranger",
    );
    const Gives = command("Gives", undefined, { output: z.object({ a: z.number() }).strict() });
    expect((await Gives.call({ a: 1, stranger: 1 })).status).toBe("success");
  });

  test.each([
    ["a field", (check) => z.string().refine(check)],
    ["a transform", (check) => z.string().transform(check)],
    ["an optional superRefine", (check) => z.string().superRefine(check).optional()],
    ["a union", (check) => z.union([z.number(), z.string().refine(check)])],
    ["a lazy schema", (check) => z.lazy(() => z.string().refine(check))],
    ["a pipe", (check) => z.string().pipe(z.string().refine(check))],
  ])("an async check in %s runs once", async (_, schema) => {
    const check = vi.fn(async () => true);
    const input = z.object({ list: z.array(z.record(z.string(), schema(check))) });
    expect((await reads(input).call({ list: [{ a: "x" }] })).status).toBe("success");
    expect(check).toHaveBeenCalledTimes(1);
  });

  test("an async refinement that throws ends error", async () => {
    const input = z.object({
      a: z.string().refine(() => sleep(1).then(() => Promise.reject(new Error("down")))),
    });
    expect((await reads(input).call({ a: "x" })).reason).toBe("[Error] down");
  });

  test("a sequence's steps see its parsed values, and the commands around it do not", async () => {
    const Sees = command("Sees", (self) => [self.context.n, self.context.size, self.context.other]);
    const Inner = Sequence.with({
      input: z.object({ n: z.coerce.number(), size: z.number().default(5) }),
    }).step(Sees);
    const outer = await Sequence.step(Inner).step(Sees).call({ n: "1", other: true });
    expect(outer.results.slice(2).map((each) => each.result)).toEqual([
      [1, 5, true],
      ["1", undefined, true],
    ]);
    expect((await Inner.call({ n: "1" })).children[0].result).toEqual([1, 5, undefined]);
  });
});

const z = zod4;

test("a schema with no function in it is parsed synchronously", async () => {
  const input = z.object({ a: z.array(z.string().min(1)).default(() => []) });
  const spy = vi.spyOn(input, "safeParseAsync");
  expect(await reads(input).run()).toEqual({ a: [] });
  expect(spy).not.toHaveBeenCalled();
});

test("any Standard Schema works, async or strict", async () => {
  const Reads = reads(v.objectAsync({ items: v.array(v.object({ qty: v.number("a number") })) }));
  expect((await Reads.call({ items: [{ qty: "1" }] })).metadata).toEqual({
    "items.0.qty": ["a number"],
  });
  expect(await Reads.run({ items: [], other: 1 })).toEqual({ items: [] });
  expect((await Sequence.step(reads(v.strictObject({}))).call({ other: 1 })).status).toBe(
    "success",
  );
});

test("without a schema, input and output are the context", async () => {
  expect(
    await command("Same", (self) => [
      self.input === self.context,
      self.output === self.context,
    ]).run(),
  ).toEqual([true, true]);
});

test("the reason shows the first ten problems", async () => {
  const done = await reads(z.object({ list: z.array(z.string("no")) })).call({
    list: Array(13).fill(0),
  });
  expect(done.reason).toMatch(/^list\.0: no; .*list\.9: no; and 3 more$/);
  expect(done.errors.size).toBe(13);
});

describe("from and requiredIf", () => {
  const Sign = reads(
    z.object({ secretKey: z.string(), algo: z.string(), salt: z.string().optional() }),
    {
      from: { secretKey: "user", algo: (context) => context.preferred ?? "sha" },
      requiredIf: { salt: (context) => context.preferred === "md5" },
    },
  );
  class User {
    get secretKey() {
      return "k";
    }
  }

  test("take a key from its source, a getter too, or compute it", async () => {
    const done = await Sign.call({ user: new User() });
    expect([done.result, Object.keys(done.context)]).toEqual([
      { secretKey: "k", algo: "sha" },
      ["user"],
    ]);
  });

  test("a missing source is reported under its own name", async () => {
    expect((await Sign.call({ secretKey: "k" })).metadata).toEqual({ user: ["is required"] });
    expect((await Sign.call({ user: {} })).metadata).toEqual({ secretKey: ["is required"] });
  });

  test("a key is required when its condition holds, beside other problems", async () => {
    expect((await Sign.call({ user: {}, preferred: "md5" })).reason).toBe(
      "secretKey: is required; salt: is required",
    );
    expect((await Sign.call({ user: new User(), preferred: "md5", salt: "s" })).status).toBe(
      "success",
    );
  });
});

describe("the functions of from and requiredIf", () => {
  const input = z.object({ a: z.unknown().optional(), salt: z.string().optional() });

  test("are awaited", async () => {
    const Reads = reads(input, {
      from: { a: async () => 1 },
      requiredIf: { salt: async (context) => context.salted },
    });
    expect(await Reads.run({ salted: false })).toEqual({ a: 1 });
    expect((await Reads.call({ salted: true })).reason).toBe("salt: is required");
  });

  test.each(["from", "requiredIf"])("end error when one of %s rejects", async (option) => {
    const down = () => Promise.reject(new Error("down"));
    const done = await reads(input, { [option]: { a: down, salt: down } }).call();
    expect([done.status, done.reason]).toEqual(["error", "[Error] down"]);
  });

  test("leave execute() to start at once when none gives a promise", async () => {
    const execute = vi.fn();
    const options = { input, from: { a: () => 1 }, requiredIf: { salt: () => false } };
    const calling = command("Quick", execute, options).call();
    expect(execute).toHaveBeenCalledTimes(1);
    await calling;
  });

  test("get the command", async () => {
    const Reads = reads(input, {
      from: { a: (_, self) => self.services.rate },
      requiredIf: { salt: (_, self) => self.services.rate > 1 },
    });
    expect(await Reads.run({}, { services: { rate: 1 } })).toEqual({ a: 1 });
    expect((await Reads.call({}, { services: { rate: 2 } })).reason).toBe("salt: is required");
  });

  test("are alone in that: a promise under a source is data", async () => {
    const a = Promise.resolve(1);
    expect((await reads(input, { from: { a: "user" } }).run({ user: { a } })).a).toBe(a);
  });
});

test("a schema that makes itself anew at each level is parsed", async () => {
  const Tree = (T) =>
    z.object({
      v: T,
      get kids() {
        return z.array(Tree(T));
      },
    });
  const tree = (v) => ({ v: 1, kids: [{ v, kids: [] }] });
  expect(await reads(Tree(z.number())).run(tree(2))).toEqual(tree(2));
  expect((await reads(Tree(z.number())).call(tree())).reason).toBe("kids.0.v: is required");
});

describe("a validator that gives back the object it got", () => {
  test.each([
    ["ArkType", type({ id: "number" })],
    ["zod", z.custom(() => true)],
    ["Valibot", v.any()],
  ])("does not make input and output live, with %s", async (_, schema) => {
    const rollback = vi.fn(function () {
      return [this.input.id, this.output.id];
    });
    const next = (self) => void self.context.id++;
    const Counts = command("Counts", next, { input: schema, output: schema }, { rollback });
    await Sequence.step(Counts).step(Counts).step(Fails).call({ id: 1 });
    expect(rollback.mock.results.map(({ value }) => value)).toEqual([
      [2, 3],
      [1, 2],
    ]);
  });

  test.each([{}, { requiredIf: { id: () => true } }])(
    "puts into a fixture only the keys that were read, with %j",
    async (options) => {
      const dir = scratch();
      const input = type({ id: "number" });
      const Reads = command("Reads", (self) => self.input.extra, { input, ...options });
      await Reads.call({ id: 1, extra: 2, secret: 3 }, { use: [recordFixtures({ dir })] });
      const files = readdirSync(dir, { recursive: true }).filter((name) => /stub.*json/.test(name));
      expect(JSON.parse(readFileSync(join(dir, files[0]), "utf8"))).toEqual({ id: 1, extra: 2 });
    },
  );

  const bump = (all) => Object.assign(all, { id: all.id + 1 });
  test.each([
    ["ArkType", type({ id: "number" }).pipe(bump)],
    ["zod 4", z.preprocess(bump, z.object({ id: z.number() }))],
    ["zod 3", zod3.preprocess(bump, zod3.object({ id: zod3.number() }))],
  ])("cannot write to the context, with %s", async (_, schema) => {
    const done = await reads(schema, { output: schema }).call({ id: 1 });
    expect([done.result, done.context]).toEqual([{ id: 2 }, { id: 1 }]);
  });
});

test("validate() runs once the schema has passed", async () => {
  const validate = vi.fn(async function () {
    if (this.input.n > 1) this.errors.add("n", "is too large");
  });
  const Reads = reads(z.object({ n: z.number() }), {}, { validate });
  await Reads.call({});
  expect(validate).not.toHaveBeenCalled();
  const done = await Reads.call({ n: 2 });
  expect([done.status, done.reason, done.result]).toEqual([
    "invalid",
    "n: is too large",
    undefined,
  ]);
});

describe("output", () => {
  const undone = [];
  class Gives extends Command.with({ output: z.object({ id: z.coerce.number() }) }) {
    execute() {}
    rollback() {
      undone.push(this.output.id);
    }
  }

  test("a broken promise ends error, naming the command and the key", async () => {
    const done = await Gives.call();
    expect([done.status, done.reason, done.isRolledBack()]).toEqual([
      "error",
      "Gives broke its output: id: is required",
      true,
    ]);
  });

  test("is checked and kept, not written back", async () => {
    expect((await Gives.call({ id: "1" })).context.id).toBe("1");
    const Overwrites = command(
      "Overwrites",
      (self) => Object.assign(self.context, { id: 9 }) && undefined,
    );
    await Sequence.step(Gives).step(Overwrites).step(Fails).call({ id: "1" });
    expect(undone.at(-1)).toBe(1);
  });
});

test("a schema can demand an instance of a class, and a value that is filled", async () => {
  class User {}
  const input = z.object({ user: z.instanceof(User), name: z.string().min(1) });
  const Rename = command("Rename", (self) => self.input.user, { input });
  const user = new User();
  expect(await Rename.run({ user, name: "a" })).toBe(user);
  expect(Object.keys((await Rename.call({ user: {}, name: "" })).metadata)).toEqual([
    "user",
    "name",
  ]);
});

test.each([zod4, zod3])("a missing discriminator is required", async (zod) => {
  const input = zod.discriminatedUnion("kind", [zod.object({ kind: zod.literal("a") })]);
  expect((await reads(input).call({})).reason).toBe("kind: is required");
});
