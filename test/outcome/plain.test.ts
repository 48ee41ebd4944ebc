import { Command, Sequence, toPlain } from "behest";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { command, Fails, throwing } from "../support/commands.js";

const plainOf = async (type, context = {}) => toPlain(await type.call(context));

describe("toPlain", () => {
  const id = z.coerce.number();
  const SignUp = (output) =>
    command("SignUp", ({ context }) => Object.assign(context, { id: "7", hash: "x" }) && "done", {
      ...(output && { output }),
    });

  const validator = (validate) => ({ "~standard": { version: 1, vendor: "other", validate } });

  test.each([
    ["an object", z.object({ id }), { id: 7 }],
    ["a strict object", z.strictObject({ id }), { id: 7 }],
    ["a loose object", z.looseObject({ id }), { id: 7 }],
    ["a transform", z.object({ id }).transform(({ id }) => ({ user: id })), { user: 7 }],
    ["another library's object", validator(({ id }) => ({ value: { id } })), { id: "7" }],
    ["no schema", undefined, {}],
  ])("a success has its result, and just the output of %s", async (_, schema, output) => {
    expect(await plainOf(SignUp(schema), { password: "secret" })).toStrictEqual({
      status: "success",
      output,
      result: "done",
    });
  });

  test.each([
    ["a record", z.record(z.string(), z.string())],
    ["a validator that keeps unknown keys", validator((value) => ({ value }))],
    ["an async one", validator(async (value) => ({ value }))],
  ])("does not send the whole context through %s", async (_, schema) => {
    await expect(plainOf(SignUp(schema), { password: "secret" })).rejects.toThrow(
      "SignUp's output schema may let the whole context through",
    );
  });

  test("a sequence does not give its steps' outputs", async () => {
    expect((await plainOf(Sequence.step(SignUp(z.object({ id }))))).output).toEqual({});
  });

  test("a failure's metadata has no key that its schema drops", async () => {
    const metadata = { id: "7", hash: "x" };
    const failures = { taken: z.object({ id }) };
    const Taken = command("Taken", (self) => self.fail("taken", { metadata }), { failures });
    for (const type of [Taken, Sequence.step(Taken)]) {
      expect((await plainOf(type)).metadata).toStrictEqual({ id: 7 });
      expect((await type.call()).metadata).toStrictEqual({ id: 7, hash: "x" });
    }
  });

  test("a command is no result to send", async () => {
    const Returns = command("Returns", () => SignUp().call());
    await expect(plainOf(Returns)).rejects.toThrow("Returns returned a command");
    const Holds = command("Holds", async () => ({ sent: [{ mail: await SignUp().call() }] }));
    await expect(plainOf(Holds)).rejects.toThrow("Holds returned a command");
  });

  test.each(["fail", "invalid", "noop"])(
    "a child's error stays hidden behind %s()",
    async (halt) => {
      const broken = throwing(new Error("password authentication failed"));
      const Adopts = command("Adopts", async (self) => self[halt](await self.child(broken)));
      expect(await plainOf(Adopts)).toStrictEqual({ status: "error" });
    },
  );

  test("an error says nothing more, and a noop its reason", async () => {
    const broken = throwing(new Error("password authentication failed"));
    expect(await plainOf(broken)).toStrictEqual({ status: "error" });
    const Twice = command("Twice", (self) => self.noop("again", { metadata: { a: 1 } }));
    expect(await plainOf(Twice)).toStrictEqual({ status: "noop", reason: "again" });
  });

  test("its own invalid has the errors, and a step's is an error", async () => {
    const Needs = command("Needs", undefined, { input: z.object({ name: z.string() }) });
    const invalid = { status: "invalid", errors: { name: ["is required"] } };
    expect(await plainOf(Needs)).toStrictEqual(invalid);
    expect(await plainOf(Sequence.step(Needs))).toStrictEqual({ status: "error" });
    const Adopts = command("Adopts", async (self) => self.invalid(await self.child(Needs)));
    expect(await plainOf(Adopts)).toStrictEqual(invalid);
    const Says = command("Says", (self) => self.invalid("too late"));
    expect((await plainOf(Says)).errors).toEqual({ base: ["too late"] });
  });

  const Over = command("Over", (self) => self.fail("over", { metadata: { limit: 5 } }), {
    failures: { over: z.object({ limit: z.number() }) },
  });
  const over = { status: "failure", reason: "over", metadata: { limit: 5 } };
  const calling = (step, failures) => command("Calls", (self) => self.step(step), { failures });

  test.each([
    ["its own", Over, over],
    ["a step's", Sequence.step(Over), over],
    ["a listed child's", calling(Over, [Over]), over],
    ["any, if it declares none", Fails, { status: "failure", reason: "no", metadata: undefined }],
    ["not an unlisted child's", calling(Over, ["other"]), { status: "error" }],
    ["not an undeclared one", calling(Fails, ["other"]), { status: "error" }],
    ["not a namesake", calling(Over, { over: z.object({ by: z.string() }) }), { status: "error" }],
  ])("it gives a failure: %s", async (_, type, expected) => {
    expect(await plainOf(type)).toStrictEqual(expected);
  });

  test("it refuses what has not finished, or is no command", () => {
    expect(() => toPlain(new Fails())).toThrow("Fails has not finished");
    expect(() => toPlain(Fails.call())).toThrow("expected a finished command, got a Promise");
  });
});

test("match gives ok a success or a noop that has no handler of its own", async () => {
  const halts = ["comment", "noop", "fail"].map((halt) => command(halt, (self) => self[halt]("x")));
  const all = await Promise.all(halts.map((each) => each.call()));
  const cases = { ok: () => 200, otherwise: () => 500 };
  expect(all.map((each) => each.match(cases))).toEqual([200, 200, 500]);
  expect(all.map((each) => each.match({ ...cases, noop: () => 304 }))).toEqual([200, 304, 500]);
});

describe("to a test runner", () => {
  class Ask extends Command {
    execute() {
      if (this.context.refuse) this.fail(this.context.refuse);
    }
  }

  test("commands are equal only if they ended alike", async () => {
    const contexts = [{}, { refuse: "a" }, { refuse: "b" }];
    const [good, bad, other] = await Promise.all(contexts.map((each) => Ask.call(each)));
    expect(good).not.toEqual(bad);
    expect(bad).not.toEqual(other);
    expect(good).not.toEqual(new Ask());
    expect(bad).toEqual(await Ask.call({ refuse: "a" }));
  });

  test.each([{ status: "success" }, { result: 1 }, { context: { total: 1 } }])(
    "a command that does not match %j gives a diff",
    async (expected) => {
      let diff = "";
      expect.extend({
        toBeDiffed(actual) {
          diff = this.utils.printDiffOrStringify(actual, expected);
          return { pass: true, message: () => "" };
        },
      });
      const bad = await Ask.call({ refuse: "a" });
      try {
        expect(bad).toMatchObject(expected);
      } catch ({ actual }) {
        expect(actual).toBeDiffed();
      }
      expect(diff).toMatch(/\+ +"status": "failure"/);
    },
  );

  test("a command has just its own fields, and may still be given as data", async () => {
    const bad = await Fails.call();
    expect(Reflect.ownKeys(bad)).toEqual([]);
    expect(String(Fails.prototype)).toBe("[object Object]");
    const input = z.object({ reason: z.string() });
    expect(await command("Tells", (self) => self.input.reason, { input }).run(bad)).toBe("no");
  });
});
