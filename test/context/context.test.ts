import { inspect } from "node:util";
import { Context, Sequence } from "behest";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { command, Fails, sleep } from "../support/commands.js";

const Writes = command("Writes", (self) => {
  self.context.written = true;
});

describe("a context", () => {
  test("is its data, and nothing else", async () => {
    const { context, ctx } = await Writes.call({ a: 1 });
    expect(ctx).toBe(context);
    expect(context).toBeInstanceOf(Context);
    expect(context).toEqual({ a: 1, written: true });
    expect(Reflect.ownKeys(context)).toEqual(["a", "written"]);
    expect(JSON.stringify(context)).toBe('{"a":1,"written":true}');
    expect(inspect(context)).toBe("{ a: 1, written: true }");
    expect([context.toString, context.constructor, context.hasOwnProperty]).toEqual([
      undefined,
      undefined,
      undefined,
    ]);
  });

  test.each(["index", "results", "then", "constructor", "toString", "cmdId", "skip"])(
    "takes the key %s",
    async (key) => {
      const value = () => {};
      const Plain = command("Plain", (self) => self.input[key] === value, {
        retry: { attempts: 2 },
      });
      const outer = await Sequence.step(Plain)
        .step(Plain, { input: { other: 1 } })
        .call({ [key]: value });
      expect([outer.index, outer.children.map((each) => each.result)]).toEqual([1, [true, true]]);
    },
  );

  test("drops __proto__ on entry", async () => {
    const { context } = await Writes.call(JSON.parse('{"__proto__":{"admin":true},"a":1}'));
    expect([Object.keys(context), context.admin]).toEqual([["a", "written"], undefined]);
  });

  test("is a copy: the caller's object is neither changed nor frozen", async () => {
    class Order {
      items = [];
      get total() {
        return 1;
      }
    }
    for (const given of [{ items: [] }, new Order()]) {
      const { context } = await Writes.call(given);
      expect(context).toEqual({ items: [], written: true });
      expect(context.items).toBe(given.items);
      expect([given.written, Object.isFrozen(given), Object.isFrozen(given.items)]).toEqual([
        undefined,
        false,
        false,
      ]);
    }
  });

  test.each([
    [null, "null"],
    ["text", "a string"],
    [[1], "an array"],
    [new Map(), "a Map"],
    [new FormData(), "a FormData"],
    [Promise.resolve({}), "a Promise"],
  ])("cannot be made from %o", async (given, kind) => {
    const writes = await Writes.call(given);
    expect([writes.status, writes.reason]).toEqual([
      "invalid",
      `base: expected an object of values, got ${kind}`,
    ]);
    expect(() => Context.from(given)).toThrow(kind);
  });
});

describe("a run", () => {
  test("freezes its commands and context when the root ends", async () => {
    const Peeks = command("Peeks", (self) => Object.isFrozen(self.parent.children[0]));
    const outer = await Sequence.step(Writes)
      .step(Peeks, { input: { a: 1 } })
      .call();
    expect(outer.children[1].result).toBe(false);
    expect(outer.results.flatMap((each) => [each, each.context]).every(Object.isFrozen)).toBe(true);
  });

  test("a finished context starts a new run on a copy", async () => {
    const first = await Fails.call({ a: 1 });
    const second = await Writes.call(first.context);
    expect([first.context, second.context]).toEqual([{ a: 1 }, { a: 1, written: true }]);
    expect([second.index, second.cmdId === first.cmdId]).toEqual([1, false]);
  });

  test("an owned context is used as it is, by one run after another", async () => {
    const context = Context.from({ a: 1 });
    const [first, second] = [
      await Writes.call(context),
      await Writes.with({ timeout: 1000 }).call(context),
    ];
    expect([
      first.context === context,
      second.context === context,
      Object.isFrozen(context),
    ]).toEqual([true, true, false]);
    expect([context.written, second.parent]).toEqual([true, undefined]);
  });

  test("a call made while an owned context is in use joins that run", async () => {
    const context = Context.from();
    const early = new Writes(context);
    const [slow, ...others] = await Promise.all([
      command("Slow", () => sleep(5)).call(context),
      Writes.call(context),
      early.call(),
    ]);
    expect(others.map((each) => each.parent === slow)).toEqual([true, true]);
  });
});

describe("a branch", () => {
  test("is made only where sharing would be wrong", async () => {
    const Shares = command("Shares", (self) => self.context === self.parent.context);
    const Schema = Sequence.with({ input: z.object({}) });
    const outer = await Sequence.step(Shares)
      .step(Shares.with({ input: z.object({}) }), { optional: true })
      .step(Shares, { input: {} })
      .step(Shares.with({ retry: { attempts: 2 } }))
      .step(Shares.with({ timeout: 1000 }))
      .parallel([Shares])
      .step(Sequence.step(Shares))
      .step(Schema.step(Shares))
      .call();
    expect(outer.children.slice(0, 6).map((each) => each.result)).toEqual([
      true,
      true,
      false,
      false,
      false,
      false,
    ]);
    expect(outer.children.slice(6).map((each) => each.context === outer.context)).toEqual([
      true,
      false,
    ]);
  });

  test("merges what was added, changed or deleted, and declared outputs, but no mapped value", async () => {
    const Edits = command(
      "Edits",
      ({ context }) => {
        Object.assign(context, { added: undefined, changed: 2 });
        delete context.deleted;
      },
      { output: z.looseObject({ declared: z.number() }) },
    );
    const input = { mapped: 1, kept: "mapped", declared: 5 };
    const outer = await Sequence.step(Edits, { input }).call({
      changed: 1,
      deleted: 1,
      kept: "own",
    });
    expect({ ...outer.context }).toStrictEqual({
      added: undefined,
      changed: 2,
      kept: "own",
      declared: 5,
    });
  });

  test("passes on what a rollback writes to it later", async () => {
    const Refunds = command(
      "Refunds",
      undefined,
      {},
      {
        rollback() {
          this.context.refunded = this.input.amount;
        },
      },
    );
    const Inner = Sequence.with({ retry: { attempts: 2 } }).step(Refunds, { input: { amount: 5 } });
    expect((await Sequence.step(Inner).step(Fails).call()).context).toEqual({ refunded: 5 });
  });
});
