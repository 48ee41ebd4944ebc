import { Sequence } from "behest";
import { beforeEach, expect, test } from "vitest";
import { z } from "zod";
import { command, Fails } from "../support/commands.js";
import { onEachBackEnd } from "./back-ends.js";
import { plant, watchLogs } from "./planting.js";

const named = (Base) => Object.assign(class extends Base {}, { commandName: "Flow" });
const undoable = (name, body, options, rollback = () => {}) =>
  command(name, body, options, { rollback });
const numbers = (length) => Array.from({ length }, (_, at) => at);
const people = (length) => numbers(length).map((id) => ({ id }));
const doing = (change) => (self) => void change(self, self.context.id);

onEachBackEnd((open) => {
  let logs;
  beforeEach(() => {
    logs = watchLogs();
  });

  async function run(Base, context, options = {}) {
    const type = named(Base);
    const { queue, raw } = open({ commands: [type], ...options });
    queue.work({ concurrency: 8 });
    const job = await queue.enqueue(type, context);
    const outcome = await job.outcome();
    const { data, lines } = logs.get(`job-${job.id}`);
    const stored = raw();
    /** The outcome of the same job, had its worker died after so many lines. */
    const after = async (count) => {
      await plant(stored, `${count}`, data, lines.slice(0, count));
      return (await queue.job(`${count}`)).outcome();
    };
    return { outcome, lines, after };
  }

  test("a fault's path has its entry's index after a takeover, if the list has changed too", async () => {
    const Item = command("Item", (self) => self.context.id === 1 && self.fail("no"));
    const inputs = (_, { attempt }) => (attempt === 1 ? people(2) : [{ id: 9 }, ...people(2)]);
    const retry = { attempts: 2, delay: 0, on: () => true };
    const Loop = Sequence.with({ retry }).each(Item, { inputs });
    const { outcome, lines, after } = await run(Loop, {});
    const resumed = await Promise.all(numbers(lines.length).map(after));
    expect(new Set([outcome, ...resumed].map(({ causedIn }) => causedIn))).toEqual(
      new Set(["Flow > Item[2]"]),
    );
  });

  const WAYS = [
    "context",
    "input",
    "entry",
    "alias",
    "parent",
    "parsed",
    "listed",
    "inner",
    "undo",
  ];

  test("what an item changes in a large value outlasts a takeover, however it got there", async () => {
    const large = () => ({
      list: numbers(300),
      map: new Map(numbers(300).entries()),
      rows: people(99),
    });
    const change = ({ list, map, rows }, id) => {
      list.push(id);
      list.splice(id, 1, -id);
      map.set(id, map.get(id) + 1000);
      rows[id].seen = (rows[id].seen ?? 0) + 1;
    };
    // The first items leave all alone, so that a search of theirs saves nobody.
    const late = (find) => doing((self, id) => id > 1 && change(find(self), id));
    const taking = (key) => ({ input: z.object({ [key]: z.any() }) });
    const inputs = () => people(5);
    const ByInner = command(
      "ByInner",
      late(({ context }) => context.inner),
      { timeout: 60_000 },
    );
    const undo = function () {
      if (this.context.id < 3) change(this.context.undo, this.context.id);
    };
    const Flow = Sequence.with(taking("parsed"))
      .step(command("Finds", ({ context }) => context.listed))
      .each(
        command(
          "ByContext",
          late(({ context }) => context.context),
        ),
        { inputs },
      )
      .each(
        command(
          "ByInput",
          late(({ input }) => input.input),
          taking("input"),
        ),
        { inputs },
      )
      .each(
        command(
          "ByEntry",
          late(({ context }) => context.held.entry),
        ),
        {
          inputs: ({ entry }) => inputs().map(({ id }) => ({ id, held: id > 1 && { entry } })),
        },
      )
      .each(
        command(
          "ByAlias",
          late(({ context }) => context.other.alias),
        ),
        { inputs },
      )
      .each(
        command(
          "ByParent",
          late(({ parent }) => parent.context.parent),
        ),
        { inputs },
      )
      .each(
        command(
          "ByParsed",
          late(({ parent }) => parent.input.parsed),
        ),
        { inputs },
      )
      .each(
        command(
          "ByListed",
          late(({ parent }) => parent.children[0].result),
        ),
        { inputs },
      )
      .each(Sequence.step(ByInner), { inputs, collect: "all" })
      .each(undoable("ByUndo", undefined, {}, undo), { inputs })
      .step(Fails);
    const given = Object.fromEntries(WAYS.map((way) => [way, large()]));
    const { outcome, lines, after } = await run(Flow, { ...given, other: { alias: given.alias } });

    expect(WAYS.map((way) => outcome.context[way].list.length)).toEqual(WAYS.map(() => 303));
    const counts = numbers(lines.length).filter((count) => count % 3 === 2);
    for (const { context } of await Promise.all(counts.map(after))) {
      expect(context).toStrictEqual(outcome.context);
    }
  });

  test("a park keeps what items have changed, even through a variable outside the run", async () => {
    let outside;
    const Pay = command(
      "Pay",
      ({ context, attempt }) => {
        if (context.id === 60 && attempt === 1) throw new Error("busy");
        context.paid.push({ id: context.id });
        if (context.id < 60) outside.push(context.id);
      },
      { retry: { attempts: 2, delay: 1100 } },
    );
    const inputs = ({ log }) => {
      outside = log;
      return people(70);
    };
    const given = { paid: [], log: numbers(1000) };
    const { outcome, lines, after } = await run(Sequence.each(Pay, { inputs }), given);
    const parked = lines.findIndex(({ line }) => line.includes("notBefore"));
    for (const { context } of [outcome, await after(parked + 1)]) {
      expect([context.paid, context.log.length]).toEqual([people(70), 1060]);
    }
  });

  test("a loop does not read a large value that its items leave alone", async () => {
    let reads = 0;
    const counted = {
      get price() {
        return Math.sign(++reads);
      },
    };
    const Item = undoable(
      "Item",
      doing(({ context }, id) => Object.assign(context, { id })),
    );
    const Flow = Sequence.compute(() => ({ prices: [counted, ...people(500)] }))
      .each(Item, { inputs: () => people(100), collect: "all" })
      .step(Fails);
    await run(Flow, {});
    expect(reads).toBeLessThan(20);
  });

  test("an item's context can be cloned, and what is done to the clone stays there", async () => {
    const Clones = command("Clones", ({ context }) => {
      const { paid } = structuredClone(context);
      context.count = paid.push(0);
    });
    const Flow = Sequence.each(Clones, { inputs: () => people(2), collect: "all" });
    const { outcome } = await run(Flow, { paid: numbers(99) });
    expect(outcome.context).toEqual({ paid: numbers(99), all: [{ count: 100 }, { count: 100 }] });
  });

  test("what is stored item by item may pass maxPayloadBytes, and what one step adds may not", async () => {
    const Pay = undoable(
      "Pay",
      doing(({ context }, id) => {
        context.receipt = `${id}`.padEnd(100, "r");
        context.paid.push(`${id}`.padEnd(100, "p"));
      }),
    );
    const Count = undoable("Count", ({ input }) => input.all.length, {
      input: z.object({ all: z.array(z.object({ receipt: z.string() })) }),
    });
    const Flow = Sequence.each(Pay, { inputs: () => people(40), collect: "all" })
      .step(Count)
      .each(command("Mail"), { inputs: ({ all }) => all.map((each) => ({ ...each })) })
      .compute(({ extra }) => ({ blob: "x".repeat(extra) }));
    const options = { maxPayloadBytes: 2000, maxJobBytes: 1e6 };
    const { outcome, lines, after } = await run(Flow, { paid: [], extra: 0 }, options);
    for (const { status, context } of [outcome, await after(30), await after(lines.length - 9)]) {
      expect([status, context.all.length, context.paid.length]).toEqual(["success", 40, 40]);
    }
    const refused = (await run(Flow, { paid: [], extra: 2500 }, options)).outcome;
    expect(refused.reason).toMatch(/"blob" .* maxPayloadBytes \(2000\)/);
  });

  test("an item stores no more for a wide context, or for a long list that it adds to", async () => {
    const Pay = undoable(
      "Pay",
      doing(({ context }, id) => context.paid.push({ id })),
    );
    const lastItem = async (context) => {
      const { lines } = await run(Sequence.each(Pay, { inputs: () => people(9) }), context);
      return lines[6].line.length;
    };
    const wide = Object.fromEntries(numbers(25).map((at) => [`key${at}`, `value ${at}`]));
    const narrow = await lastItem({ paid: [] });
    expect(await lastItem({ ...wide, paid: people(2000) })).toBeLessThan(narrow * 1.2);
  });
});
