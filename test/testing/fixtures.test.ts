import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Sequence } from "behest";
import { recordFixtures, replayFixture } from "behest/testing";
import { describe, expect, test, vi } from "vitest";
import { z } from "zod";
import { command, sleep, suppressed } from "../support/commands.js";
import { scratch } from "../support/programs.js";
import { filesIn, record, times } from "./recording.js";

const RICH = {
  date: new Date(0),
  big: 2n ** 70n,
  map: new Map([["k", new Set([1])]]),
  missing: undefined,
  plain: { list: [1, "no", "2024-01-01", null], $value: "not a tag" },
};
const copying = () =>
  command("CopyAll", ({ context }) => {
    context.copy = Object.fromEntries(Object.keys(RICH).map((key) => [key, context[key]]));
    delete context.gone;
  });

describe("recording", () => {
  test("saves what was read before it was written, and what was written", async () => {
    const Mixed = command("MixedUp", ({ context }) => {
      context.x = context.a * 10;
      context.b = 0;
      context.y = context.b + context.x + (context.absent ?? 0);
    });
    const { data } = await record(Mixed, { a: 1, b: 5, unread: 2 });
    expect(data).toEqual({ "mixed-up/stub": { a: 1 }, "mixed-up/mock": { b: 0, x: 10, y: 10 } });
  });

  test("saves values as they were at that moment, for a sequence and each step", async () => {
    const push = (name) => command(name, ({ context }) => void context.list.push(name));
    class Both extends Sequence.step(push("A")).step(push("B")) {}
    const { data, dir } = await record(Both, { list: [] });
    expect(data).toEqual({
      "a/stub": { list: [] },
      "a/mock": { list: ["A"] },
      "b/stub": { list: ["A"] },
      "b/mock": { list: ["A", "B"] },
      "both/stub": { list: [] },
      "both/mock": { list: ["A", "B"] },
    });
    expect((await replayFixture(Both, { dir })).context.list).toEqual(["A", "B"]);
  });

  test("sees through schemas, mapped input and parallel steps", async () => {
    const doubling = (name, wait) =>
      command(
        name,
        async (self) => {
          await sleep(wait);
          self.context[name] = self.input.n * 2;
        },
        { input: z.object({ n: z.coerce.number() }) },
      );
    class All extends Sequence.parallel([doubling("p", 5), doubling("q", 0)]).step(
      doubling("r", 0),
      { input: { n: 7 } },
    ) {}
    const { data, dir } = await record(All, { n: "1", other: 0 });
    expect(data).toMatchObject({ "p/stub": { n: "1" }, "r/stub": { n: 7 }, "r/mock": { r: 14 } });
    expect([data["p/mock"], data["all/stub"], data["all/mock"]]).toEqual([
      { p: 2 },
      { n: "1" },
      { p: 2, q: 2, r: 14 },
    ]);
    expect((await replayFixture(All, { dir })).isSuccess()).toBe(true);
  });

  test("saves a fault, and removes it once the command succeeds", async () => {
    const Check = command(
      "Check",
      (self) => self.context.ok || self.fail("no", { metadata: { code: 1 } }),
    );
    const { data, dir } = await record(Check, { ok: false });
    expect(data["check/fault"]).toEqual({ status: "failure", reason: "no", metadata: { code: 1 } });
    expect((await replayFixture(Check, { dir })).status).toBe("failure");
    expect((await record(Check, { ok: true }, { dir })).data["check/fault"]).toBeUndefined();
  });

  test("writes keys in one order", async () => {
    const Reads = command("Reads", ({ context }) => [context.z, context.a]);
    const { files } = await record(Reads, { z: { d: 1, c: 2 }, a: 3 });
    expect(files["reads/stub.json"].replace(/\s/g, "")).toBe('{"a":3,"z":{"c":2,"d":1}}');
  });

  test("defaults to test/fixtures", async () => {
    const cwd = scratch();
    vi.spyOn(process, "cwd").mockReturnValue(cwd);
    const TimesTen = times(10);
    await TimesTen.call({ a: 1 }, { use: [recordFixtures()] });
    expect(Object.keys(filesIn(cwd))).toContain("test/fixtures/times-ten/stub.json");
    expect((await replayFixture(TimesTen)).context.x).toBe(10);
  });

  test("chooses commands and keys by name", async () => {
    const writes = (name) =>
      command(
        name,
        ({ context }) => void Object.assign(context, { x: context.a, token: context.secret }),
      );
    const A = writes("A");
    class Both extends Sequence.step(A).step(writes("B")) {}
    const { data, dir, files } = await record(
      Both,
      { a: 1, secret: "hunter2" },
      { commands: ["!B", "!Both"], keys: ["!secret", "!token"] },
    );
    expect(data).toEqual({
      "a/stub": { a: 1 },
      "a/mock": { x: 1 },
      "a/omitted": { keys: ["token"] },
    });
    expect(JSON.stringify(files)).not.toMatch("hunter2");
    expect((await replayFixture(A, { dir })).isSuccess()).toBe(true);

    const only = await record(Both, { a: 1 }, { commands: ["B"], keys: ["a"] });
    expect(only.data).toMatchObject({ "b/stub": { a: 1 }, "b/mock": {} });
    expect(only.data["a/stub"]).toBeUndefined();
  });

  test("static fixtures overrides the options for its command", async () => {
    const Own = Object.assign(times(10), {
      fixtures: { save: true, stub: "inputs/one.yaml", mock: false, keys: ["a"] },
    });
    const { files, dir } = await record(Own, { a: 1 }, { commands: [], keys: ["!a"] });
    expect(files).toEqual({ "inputs/one.yaml": "a: 1\n" });
    expect((await replayFixture(Own, { dir })).context.x).toBe(10);
    expect(
      (await record(Object.assign(times(10), { fixtures: { save: false } }), { a: 1 })).files,
    ).toEqual({});
  });

  test("a value that cannot be saved is reported by its key, and changes no outcome", async () => {
    const errors = suppressed();
    const { done, data } = await record(
      command("Odd", ({ context }) => void Object.assign(context, { good: 1, bad: { call() {} } })),
      {},
    );
    expect([done.status, data["odd/mock"]]).toEqual(["success", { good: 1 }]);
    expect(errors[0].error.message).toMatch('"bad.call" holds a function');
  });

  test("a folder that cannot be written changes no outcome", async () => {
    const errors = suppressed();
    const { done, files } = await record(
      times(10),
      { a: 1 },
      { dir: scratch({ "times-ten": "a file" }) },
    );
    expect([done.status, files, errors.length]).toEqual(["success", { "times-ten": "a file" }, 1]);
  });

  test("two classes with one name are reported, not mixed", async () => {
    const errors = suppressed();
    const { data } = await record(Sequence.step(times(10)).step(times(20)), { a: 1 });
    expect(data["times-ten/mock"]).toEqual({ x: 10 });
    expect(errors[0].error.message).toMatch("Two classes named TimesTen");
  });

  test.each(["../../escape", "/etc/x", "..", "\0", "con:1"])(
    "the name %j stays under dir",
    async (name) => {
      const outer = scratch();
      const dir = join(outer, "a/b");
      const Named = command(name, ({ context }) => {
        context[name] = context[name] + 1;
      });
      await Named.call({ [name]: 1 }, { use: [recordFixtures({ dir, layout: "dir" })] });
      expect(
        Object.keys(filesIn(outer)).map((path) => /^a\/b\/[^/]+\/(mock|stub)\/[^/]+$/.test(path)),
      ).toEqual([true, true]);
      expect((await replayFixture(Named, { dir })).context[name]).toBe(2);
    },
  );

  test("recording in another form replaces the old files", async () => {
    const TimesTen = times(10);
    const { dir } = await record(TimesTen, { a: 1 });
    const { files } = await record(TimesTen, { a: 2 }, { dir, format: "yaml", layout: "dir" });
    expect(files).toEqual({ "times-ten/mock/x.yaml": "20\n", "times-ten/stub/a.yaml": "2\n" });
  });
});

describe("replaying", () => {
  const FORMS = [
    ["json", "file"],
    ["json", "dir"],
    ["yaml", "file"],
    ["yaml", "dir"],
  ];

  test.each(FORMS)(
    "values come back as they were from %s in the %s layout",
    async (format, layout) => {
      const { dir } = await record(copying(), { ...RICH, gone: 1 }, { format, layout });
      expect((await replayFixture(copying(), { dir })).context.copy).toStrictEqual(RICH);
    },
  );

  // These folders stand for what users have stored. They are never recorded again.
  test.each(FORMS)(
    "the stored files of the first release open, as %s in the %s layout",
    async (format, layout) => {
      const dir = fileURLToPath(new URL(`stored/${format}-${layout}`, import.meta.url));
      expect((await replayFixture(copying(), { dir })).context.copy).toStrictEqual(RICH);
    },
  );

  test.each([
    [
      "another value",
      times(11),
      { key: "x", expected: 10, actual: 11 },
      'in "x": expected 10, got 11',
    ],
    ["no write", command("TimesTen"), { key: "x", expected: 10 }, "got no write"],
    [
      "a new write",
      command("TimesTen", ({ context }) => Object.assign(context, { x: 10, y: 1 })),
      { key: "y", actual: 1 },
      "expected no write",
    ],
    [
      "another status",
      command("TimesTen", (self) => self.fail("why")),
      { key: "status", expected: "success", actual: "failure" },
      "(why)",
    ],
  ])("%s rejects with the key and both values", async (_, Changed, fields, message) => {
    const { dir } = await record(times(10), { a: 1 });
    const error = await replayFixture(Changed, { dir }).catch((thrown) => thrown);
    expect(error).toMatchObject(fields);
    expect(error.message).toMatch(message);
  });

  const Strict = Sequence.with({ input: z.strictObject({ a: z.number() }) });
  const overwritesOnce = (self) =>
    self.attempt === 1 && Object.assign(self.context, { a: 2 }) && self.error();
  test.each([
    [
      "an output that was passed in",
      command("Plain", undefined, { output: z.object({ a: z.number() }) }),
    ],
    [
      "a write of a dropped attempt",
      command("Twice", overwritesOnce, { retry: { attempts: 2, delay: 0 } }),
    ],
    [
      "a strict input among other keys",
      class Inner extends Strict.step(command("Reads", (self) => self.context.b)) {},
    ],
    [
      "an invalid date",
      command("Dates", ({ context }) => Object.assign(context, { at: new Date(Number.NaN) })),
    ],
  ])("a step with %s replays as it was recorded", async (_, Step) => {
    const { dir } = await record(Sequence.step(Step), { a: 1, b: 2 });
    expect((await replayFixture(Step, { dir })).status).toBe("success");
  });

  test.each(FORMS)("odd text and keys survive %s in the %s layout", async (format, layout) => {
    const texts = { a: " a\n", b: "\n\n a", c: "\ufeffa", d: "a\rb", e: "\ud800" };
    for (const values of [texts, { "\ufeff": 1 }, { ["字".repeat(60)]: 1 }, { key: 1, KEY: 2 }]) {
      const Reads = command("Reads", (self) => ({ ...self.context }));
      const { dir } = await record(Reads, values, { format, layout });
      expect((await replayFixture(Reads, { dir })).result).toEqual(values);
    }
  });

  test("takes services", async () => {
    const dir = scratch({ "uses/stub.json": "{}", "uses/mock.json": '{"x":5}' });
    const Uses = command(
      "Uses",
      ({ context, services }) => void Object.assign(context, { x: services.five }),
    );
    expect((await replayFixture(Uses, { dir, services: { five: 5 } })).context.x).toBe(5);
  });

  const utf16 = (text) => Buffer.from(text, "utf16le");
  describe.each([
    ["json", '{\n"name": "é😀",\n"a": 1\n}\n'],
    ["yaml", "# edited\nname: é😀\na: 1\n"],
  ])("a %s file", (format, text) => {
    test.each([
      ["with a byte-order mark", `\ufeff${text}`],
      ["with CRLF", text.replaceAll("\n", "\r\n")],
      ["in UTF-16LE", utf16(`\ufeff${text}`)],
      ["in UTF-16BE", utf16(`\ufeff${text}`).swap16()],
      ["in UTF-16 with no mark", utf16(text)],
    ])("%s reads the same", async (_, content) => {
      const dir = scratch({
        [`times-ten/stub.${format}`]: content,
        "times-ten/mock.json": '{"x":10}',
      });
      expect({ ...(await replayFixture(times(10), { dir })).context }).toEqual({
        a: 1,
        name: "é😀",
        x: 10,
      });
    });
  });

  test.each([
    ["stub.json", undefined, /no such file/],
    ["stub.json", '{"a": 1', /JSON/],
    ["stub.json", '{"a": 1, "a": 2}', /unique/],
    ["stub.json", "[1]", /got an array/],
    ["stub.json", '{"a": {"$value": "?"}}', /\$value under "a"/],
    ["stub.json", Buffer.from('{"a": "é"}', "latin1"), /not valid UTF-8/],
    ["stub.yaml", "a: [1", /line 1/],
  ])("a broken %s (%s) is reported with its path and the cause", async (name, content, cause) => {
    const dir = scratch(content ? { [`times-ten/${name}`]: content } : {});
    const { message } = await replayFixture(times(10), { dir }).catch((error) => error);
    expect(message).toMatch(join(dir, "times-ten", name));
    expect(message).toMatch(cause);
  });
});
