import { configure, Procedure, Sequence } from "behest";
import { beforeEach, describe, expect, test } from "vitest";
import { z } from "zod";
import { command, suppressed } from "../support/commands.js";
import { flaky } from "../support/shop.js";

const retry = { attempts: 3, delay: 0 };
const Retried = Sequence.with({ retry });

let reports;
beforeEach(() => {
  reports = suppressed();
});

/** Bills customers through a provider that answers a repeated key with its first reply. */
function billing(nameIn = ({ name }) => name) {
  const charges = new Map();
  const paid = new Set();
  const tries = { ann: 0, bob: 0, cy: 0 };
  const Bill = command("Bill", (self) => {
    const name = nameIn(self.input);
    if (!charges.has(self.idempotencyKey)) charges.set(self.idempotencyKey, name);
    if (tries[name]++ === 0 && name === "bob") throw new Error("the reply was lost");
    paid.add(name);
  });
  const unpaid = () => Object.keys(tries).filter((name) => !paid.has(name));
  return { Bill, tries, unpaid, charged: () => [...charges.values()] };
}

class Secret {
  #name;
  constructor(name) {
    this.#name = name;
  }
  toString() {
    return this.#name;
  }
}

const SEEN_WHOLE = [
  ["bytes", (name) => Buffer.from(name), String],
  ["a URL", (name) => new URL(`https://shop.test/${name}`), (url) => url.pathname.slice(1)],
  ["a Map", (name) => new Map([[1, name]]), (map) => map.get(1)],
  ["a deep key", (name) => ({ a: { b: { c: { d: { name } } } } }), (who) => who.a.b.c.d.name],
  ["the end of long text", (name) => " ".repeat(2000) + name, (text) => text.trim()],
];

describe("a retried loop over whoever is unpaid", () => {
  test.each(SEEN_WHOLE)("follows entries that differ by %s", async (_, make, read) => {
    const { Bill, unpaid, charged } = billing(({ who }) => read(who));
    const inputs = () => unpaid().map((name) => ({ who: make(name) }));
    await Retried.each(Bill, { inputs }).callOrThrow();
    expect([charged(), reports]).toEqual([["ann", "bob", "cy"], []]);
  });

  test("follows an instance that is the same object", async () => {
    const { Bill, unpaid, charged } = billing(({ who }) => `${who}`);
    const all = Object.fromEntries(unpaid().map((name) => [name, new Secret(name)]));
    const inputs = () => unpaid().map((name) => ({ who: all[name] }));
    await Retried.each(Bill, { inputs }).callOrThrow();
    expect(charged()).toEqual(["ann", "bob", "cy"]);
  });

  describe.each([
    ["a private field", (name) => ({ who: new Secret(name) })],
    ["a count of tries", (name, tries) => ({ who: name, tries: tries[name] })],
  ])("whose entries have %s", (_, entry) => {
    function flow(key) {
      const shop = billing(({ who }) => `${who}`);
      const inputs = () => shop.unpaid().map((name) => entry(name, shop.tries));
      return { ...shop, Flow: Retried.each(shop.Bill, { inputs, key }) };
    }

    test("asks for a key, and marks nobody else as paid", async () => {
      const { Flow, charged, unpaid } = flow();
      const { status, reason } = await Flow.call();
      expect([status, charged(), unpaid()]).toEqual(["error", ["ann", "bob"], ["bob", "cy"]]);
      expect(reason).toContain('give the option "key"');
    });

    test("bills each once with a key", async () => {
      const { Flow, charged } = flow(async ({ who }) => `${who}`);
      await Flow.callOrThrow();
      expect([charged(), reports]).toEqual([["ann", "bob", "cy"], []]);
    });
  });

  test("tells apart two ids that a 32-bit digest confuses", async () => {
    const Bill = command("Bill", (self) => self.idempotencyKey);
    const inputs = (_, { attempt }) => [105029, 115009].slice(attempt - 1).map((id) => ({ id }));
    const { children } = await Retried.each(Bill, { inputs }).step(flaky()).callOrThrow();
    expect(children[3].result).toBe(children[1].result);
  });

  test("cannot tell which of two equal entries has gone", async () => {
    const Pay = command("Pay", (self) => self.idempotencyKey);
    const inputs = (_, { attempt }) => Array(4 - attempt).fill({ amount: 10 });
    expect((await Retried.each(Pay, { inputs }).step(flaky()).call()).reason).toContain('"key"');
  });

  test("written by hand, it stops with no key, and bills each once with one", async () => {
    const run = async (keyOf) => {
      const { Bill, unpaid, charged } = billing();
      const body = async (self) => {
        for (const name of unpaid()) await self.step(Bill, { input: { name }, key: keyOf(name) });
      };
      const { reason } = await command("BillAll", body, { retry }).call();
      return [reason, charged(), unpaid()];
    };
    expect(await run(() => undefined)).toEqual([
      expect.stringContaining('give the option "key"'),
      ["ann", "bob"],
      ["bob", "cy"],
    ]);
    expect(await run(String)).toEqual([undefined, ["ann", "bob", "cy"], []]);
  });

  test("written by hand through the context, it stops too", async () => {
    const { Bill, unpaid } = billing();
    const Named = Bill.with({ input: z.object({ name: z.string() }) });
    const body = async ({ context }) => {
      for (context.name of unpaid()) await Named.callOrThrow(context);
    };
    const { reason } = await command("BillAll", body, { retry }).call();
    expect([reason, unpaid()]).toEqual([expect.stringContaining('"key"'), ["bob", "cy"]]);
  });

  test("through the context, with an input that changes, it asks for keys", async () => {
    const { Bill, unpaid } = billing();
    const Named = Bill.with({ input: z.object({ name: z.string(), tries: z.number() }) });
    const body = async ({ context, attempt }) => {
      context.tries = attempt;
      for (context.name of unpaid()) await Named.callOrThrow(context);
    };
    const { suppressedErrors } = await command("BillAll", body, { retry }).call();
    expect(suppressedErrors[0].error.message).toContain('give the option "key"');
  });

  test.each([
    [() => "ann", 0],
    [(attempt) => ["ann", "bob"][attempt - 1], 1],
  ])(
    "a procedure's steps go by their data, though each try makes them anew (%#)",
    async (nameAt, warnings) => {
      const Mail = command("Mail", (self) => self.idempotencyKey);
      const body = async (self) => {
        const steps = [new Mail({ name: nameAt(self.attempt) })];
        await self.step(Procedure, { input: { steps } });
        if (self.attempt === 1) throw new Error("Down");
      };
      await command("MailAll", body, { retry }).callOrThrow();
      expect(reports.filter(({ error }) => /Procedure has/.test(error.message))).toHaveLength(
        warnings,
      );
    },
  );
});

describe("a list that changes", () => {
  const changing = (lengths) => (_, sequence) =>
    Array.from({ length: lengths[sequence.attempt - 1] }, () => ({ at: Math.random() }));
  const reads = (self) => self.idempotencyKey;

  test("keeps its places if it is as long as before, and says so", async () => {
    const Flow = Retried.each(command("Pay", reads), { inputs: changing([2, 2]) }).step(flaky());
    const done = await Flow.callOrThrow({}, { cmdId: "run" });
    expect(done.children.slice(3, 5).map(({ result }) => result)).toEqual(["run/1.1", "run/1.2"]);
    expect(reports.map(({ error }) => error.message)).toEqual([expect.stringContaining('"key"')]);
  });

  test.each([
    ["no item has used its key", command("Notes")],
    ["every item has been undone", command("Pay", reads, {}, { rollback() {} })],
  ])("needs no key where %s", async (_, Item) => {
    await Retried.each(Item, { inputs: changing([3, 2]) })
      .step(flaky())
      .callOrThrow();
    expect(reports).toEqual([]);
  });
});

describe("key", () => {
  const Pay = command("Pay", (self) => self.idempotencyKey);
  const keysIn = async (Flow, options = {}) =>
    (await Flow.callOrThrow({}, { cmdId: "run", ...options })).children.map(({ result }) => result);

  test("stays with a step wherever it moves, and leaves the others' keys", async () => {
    const byHand = async (self) => {
      await self.step(Pay, { key: "tip" });
      await self.child(Pay, { key: 7 });
      await self.step(Pay);
    };
    expect(await keysIn(Sequence.step(Pay).step(Pay, { key: "tip" }))).toEqual([
      "run/1",
      "run/Pay=tip",
    ]);
    expect(await keysIn(command("ByHand", byHand))).toEqual([
      "run/Pay=tip",
      "run/Pay=7",
      "run/Pay#1",
    ]);
  });

  test("may be any text, and a long one makes no long key", async () => {
    const texts = ["", "a/b", "a", "a~1", "a\n", "\ud800", "\ud801", "x".repeat(1e5), "é"];
    const inputs = () => texts.map((text) => ({ text }));
    const keys = await keysIn(Sequence.each(Pay, { inputs, key: ({ text }) => text }));
    expect(new Set(keys).size).toBe(texts.length);
    for (const key of keys) expect(key).toMatch(/^run\/[\w=-]{1,50}$/);
    expect(keys[1]).toMatchInlineSnapshot(`"run/=4207d5b9-7197-50b2-9978-f82f0d263c05"`);
  });

  test("changes after an undo, and is the real class's under replace", async () => {
    const seen = [];
    const Double = command(
      "Double",
      (self) => seen.push(self.idempotencyKey),
      {},
      { rollback() {} },
    );
    await keysIn(Retried.step(Pay, { key: 1 }).step(flaky()), { replace: [[Pay, Double]] });
    expect(seen).toEqual(["run/Pay=1", "run/Pay=1~1"]);
  });

  test("twice under one parent is refused before the step, or any item, runs", async () => {
    expect(() => Sequence.step(Pay, { key: 1 }).step(Pay, { key: "1" })).toThrow(
      new TypeError('Sequence.step: two steps of Pay have the key "1"'),
    );
    const loop = (...ids) => ({ inputs: () => ids.map((id) => ({ id })), key: ({ id }) => id });
    const byHand = async (self) => {
      await self.child(Pay, { key: "a" });
      await self.child(Pay, { key: "a" });
    };
    for (const [Flow, ran] of [
      [Sequence.each(Pay, loop("a", "b", "a")), 0],
      [Sequence.step(Pay, { key: "a" }).each(Pay, loop("b", "a")), 1],
      [command("ByHand", byHand), 1],
    ]) {
      const { status, reason, children } = await Flow.call();
      expect([status, children.length]).toEqual(["error", ran]);
      expect(reason).toContain('two steps of Pay have the key "a"');
    }
  });

  test.each([undefined, Number.NaN, {}])("%o is no key", async (key) => {
    const done = await Sequence.each(Pay, { inputs: () => [{}], key: () => key }).call();
    expect(done.reason).toContain("entry 0: its key must be a string or a number");
  });
});

test("a list past maxItems is refused before any item", async () => {
  const Flow = Sequence.each(command("Row"), { inputs: ({ rows }) => rows });
  expect((await Flow.call({ rows: new Array(1_000_001) })).reason).toContain("maxItems (1000000)");
  configure({ maxItems: 2 });
  const [fits, refused] = [
    await Flow.call({ rows: [{}, {}] }),
    await Flow.call({ rows: [{}, {}, {}] }),
  ];
  expect([fits.status, refused.status, refused.children]).toEqual(["success", "error", []]);
});
