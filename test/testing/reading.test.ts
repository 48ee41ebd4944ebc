import { replayFixture } from "behest/testing";
import { Temporal } from "temporal-polyfill";
import { afterEach, describe, expect, test, vi } from "vitest";
import { command, suppressed } from "../support/commands.js";
import { scratch } from "../support/programs.js";
import { record } from "./recording.js";

afterEach(() => void vi.unstubAllGlobals());

const reads = () => command("Reads", (self) => ({ ...self.context }));

async function read(format, text) {
  const dir = scratch({ [`reads/stub.${format}`]: text, "reads/mock.json": "{}" });
  return (await replayFixture(reads(), { dir })).result;
}

async function roundTrip(values, options) {
  const { dir } = await record(reads(), values, options);
  return (await replayFixture(reads(), { dir })).result;
}

describe("YAML", () => {
  test("merges, where a map's own keys and then the earlier source win", async () => {
    const text = "p: &p {a: 1, b: 1}\nq: &q {b: 2, c: 2}\nr:\n  a: 0\n  <<: [*p, *q]\n<<: *p";
    expect(await read("yaml", text)).toMatchObject({ r: { a: 0, b: 1, c: 2 }, a: 1, b: 1 });
  });

  test("keeps a key that is spelt like a merge or a number", async () => {
    const values = { "<<": { "<<": { a: 1 } }, b: "<<" };
    expect(await roundTrip(values, { format: "yaml" })).toEqual(values);
    expect(await read("yaml", "9007199254740993: a\n007: b\n1.10: c")).toEqual({
      "9007199254740993": "a",
      "007": "b",
      "1.10": "c",
    });
  });

  test("reads many aliases, each as a value of its own", async () => {
    const { all } = await read("yaml", `one: &one {a: 1}\nall: [${"*one, ".repeat(120)}]`);
    expect(all).toEqual(Array(120).fill({ a: 1 }));
    expect(all[0]).not.toBe(all[1]);
  });

  test("reads its own tags", async () => {
    const text =
      "a: !!set {x}\nb: !!omap [x: 1]\nc: !!binary AQ==\nd: !!timestamp 1970-01-01\ne: !!pairs [x: 1]";
    expect(await read("yaml", text)).toEqual({
      a: new Set(["x"]),
      b: new Map([["x", 1]]),
      c: Buffer.from([1]),
      d: new Date(0),
      e: [{ x: 1 }],
    });
  });

  const indented = (depth, line) =>
    Array.from({ length: depth }, (_, n) => `\n${" ".repeat(n + 1)}${line}`).join("");

  test.each([
    ["maps", indented(999, "k:"), `${'{"k":'.repeat(999)}1${"}".repeat(999)}`],
    ["lists", `\n  ${"- ".repeat(999)}`, `${"[".repeat(999)}1${"]".repeat(999)}`],
  ])("reads indented %s 999 deep, and what follows them", async (_, text, json) => {
    expect(JSON.stringify(await read("yaml", `deep:${text} 1\nlast: 2`))).toBe(
      `{"deep":${json},"last":2}`,
    );
  });

  test("reads anchors, tags and directives at any depth, and finds a mistake's line", async () => {
    const inner = "{a: *top, b: &low [yes], c: !!omap [x: [1]], <<: {d: 1}}";
    for (const depth of [96, 97, 98, 99, 100, 250]) {
      const text = `%YAML 1.1\n---\ntop: &top 1\ndeep:${indented(depth, "k:")} ${inner}\nlow: *low`;
      let { deep, low } = await read("yaml", text);
      for (let level = 0; level < depth; level++) deep = deep.k;
      expect([deep, low]).toEqual([{ a: 1, b: [true], c: new Map([["x", [1]]]), d: 1 }, [true]]);
    }
    await expect(read("yaml", `deep:${indented(250, "k:")} [1,,]`)).rejects.toThrow("line 251");
  });

  const doubling = Array.from({ length: 40 }, (_, n) => `k${n + 1}: &k${n + 1} [*k${n}, *k${n}]`);
  test.each([
    ["a: 1\nb: {<<: 5}", /"b" merges/],
    ["a: &a [*a]", /"a\.0" .*\*a/],
    ["a: *none", /"a" .*\*none/],
    ['a: {1: x, "1": y}', /"a\.1" .*unique/],
    ["a: {[1]: x}", /"a" has a key that is not text/],
    [`a: ${"!!seq [".repeat(900)}${"]".repeat(900)}`, /tags nested more than 500 deep/],
    ["a: 1\n---\na: 2", /more than one document/],
    [`k0: &k0 x\n${doubling.join("\n")}`, /"k\d+\.\d" .*aliases/],
  ])("refuses by key: %#", async (text, message) => {
    await expect(read("yaml", text)).rejects.toThrow(message);
  });
});

describe.each(["json", "yaml"])("in %s", (format) => {
  test.each(["9007199254740993", "-9007199254740993", "9007199254740993.0", "1e400", "1e-400"])(
    "%s, which no number holds, is refused by its key",
    async (number) => {
      await expect(read(format, `{"a": [0, {"b": 1}, {"id": ${number}}]}`)).rejects.toThrow(
        `"a.2.id" holds ${number}`,
      );
    },
  );

  test("large numbers that are exact, or that the recorder wrote, are read", async () => {
    const values = { all: [2 ** 53, 2 ** 64, 1e21, 1e23, Number.MAX_VALUE, 5e-324, 0.1 + 0.2] };
    expect(await roundTrip(values, { format })).toEqual(values);
    expect(await read(format, '{"a": 18446744073709551616, "b": 0.0e5}')).toEqual({
      a: 2 ** 64,
      b: 0,
    });
  });

  test("a repeated key is found however it is spelt, and only within one object", async () => {
    const text = String.raw`{"a": {"a": "a", "b\\": "\",\"a\":"}, "b": [{"a": 1}, {"a": 1}]}`;
    expect(await read(format, text)).toEqual(JSON.parse(text));
    await expect(read(format, String.raw`{"x": {"a": 1, "\u0061": 2}}`)).rejects.toThrow(
      /"x\.a" .*unique/,
    );
  });

  const nested = (depth) => JSON.parse(`${'{"k":'.repeat(depth)}1${"}".repeat(depth)}`);
  test.each([
    [499, "file"],
    [999, "dir"],
  ])("a value may nest %i deep, in the layout %s", async (depth, layout) => {
    const values = { deep: nested(depth) };
    expect(JSON.stringify(await roundTrip(values, { format, layout }))).toBe(
      JSON.stringify(values),
    );
  });

  test("a circle is saved flat, and may be longer than that", async () => {
    const ring = nested(1000);
    let last = ring;
    while (last.k !== 1) last = last.k;
    last.k = ring;
    const { ring: first } = await roundTrip({ ring }, { format });
    let length = 1;
    for (let link = first.k; link !== first; link = link.k) length++;
    expect(length).toBe(1000);
  });

  test.each([1000, 100_000])("one nested %i deep is neither saved nor read", async (depth) => {
    const errors = suppressed();
    expect(await roundTrip({ deep: nested(depth), flat: 1 }, { format })).toEqual({ flat: 1 });
    expect(errors[0].error.message).toMatch('"deep" is nested more than 999 deep');
    await expect(
      read(format, `{"deep": ${"[".repeat(depth)}${"]".repeat(depth)}}`),
    ).rejects.toThrow("nested more than 999 deep");
  });
});

test("a value that holds one object very many times is saved without unfolding it", async () => {
  let tree = [];
  for (let level = 0; level < 40; level++) tree = [tree, tree];
  const { files } = await record(reads(), { tree });
  expect(files["reads/stub.json"].length).toBeLessThan(5000);
});

test("a view is saved with its own bytes, and none of the memory around them", async () => {
  const memory = new TextEncoder().encode("hunter2!abcdhunter2!").buffer;
  const views = {
    bytes: new Uint8Array(memory, 8, 4),
    words: new Uint16Array(memory, 8, 2),
    data: new DataView(memory, 8, 4),
  };
  for (const [key, view] of Object.entries(await roundTrip(views))) {
    expect([view.constructor, Buffer.from(view.buffer).toString()]).toEqual([
      views[key].constructor,
      "abcd",
    ]);
  }
});

describe("a Temporal value", () => {
  const day = Temporal.PlainDate.from("2026-01-31");

  test("is refused by its key where there is no global Temporal to read it", async () => {
    vi.stubGlobal("Temporal", undefined);
    const errors = suppressed();
    expect(await roundTrip({ due: { day }, flat: 1 })).toEqual({ flat: 1 });
    expect(errors[0].error.message).toMatch(/"due" holds a Temporal.PlainDate .*global Temporal/);
    await expect(
      read("json", '{"due": {"$value": [["Temporal.PlainDate", "2026-01-31"]]}}'),
    ).rejects.toThrow(/"due".*global Temporal/);
  });

  test("is read where there is one, and a replay tells two apart", async () => {
    vi.stubGlobal("Temporal", Temporal);
    expect(day.equals((await roundTrip({ day })).day)).toBe(true);
    const adding = (days) =>
      command("Adds", ({ context }) => void Object.assign(context, { due: day.add({ days }) }));
    const { dir } = await record(adding(1), {});
    await replayFixture(adding(1), { dir });
    await expect(replayFixture(adding(2), { dir })).rejects.toThrow(/2026-02-01.*2026-02-02/);
  });
});
