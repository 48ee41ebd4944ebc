import { Sequence } from "behest";
import { expect, test } from "vitest";
import { z } from "zod";
import { command, Fails, logged } from "../support/commands.js";
import { onEachBackEnd } from "./back-ends.js";
import { plant, watchLogs } from "./planting.js";

const named = (Base) => Object.assign(class extends Base {}, { commandName: "Flow" });
const undoable = (name, body, options) => command(name, body, options, { rollback() {} });
const chain = (length, stepAt) =>
  Array.from({ length }, (_, at) => stepAt(at)).reduce((base, step) => base.step(step), Sequence);
const linesOf = (length) => Array.from({ length }, (_, at) => ({ sku: `SKU-${at}`, qty: at }));

onEachBackEnd((open) => {
  async function run(Base, context, options = {}) {
    const type = named(Base);
    const { queue, raw } = open({ commands: [type], ...options });
    queue.work();
    const job = await queue.enqueue(type, context);
    const outcome = await job.outcome();
    return { queue, raw, outcome, id: `job-${job.id}` };
  }

  async function bytesOf(logs, Base, context) {
    const { outcome, id } = await run(Base, context);
    const { data, lines } = logs.get(id);
    expect(outcome.status).toMatch(/success|failure/);
    return lines.reduce((sum, { line }) => sum + line.length, data.payload.length);
  }

  test("knowing that a step has begun takes no request of its own", async () => {
    const logs = watchLogs();
    const requests = async (step) => {
      const { id } = await run(
        chain(5, (at) => step(`S${at}`)),
        {},
      );
      return logs.get(id).lines.length;
    };
    // One before each step, one after the last, and the outcome.
    expect([await requests(undoable), await requests(command)]).toEqual([7, 7]);
  });

  test("data that steps only pass along, or parse again, is written about once", async () => {
    const input = z.object({ lines: z.array(z.object({ sku: z.string(), qty: z.number() })) });
    const context = { lines: linesOf(1800) };
    const size = JSON.stringify(context).length;
    const logs = watchLogs();
    for (const options of [{}, { input }]) {
      const Flow = chain(20, (at) => undoable(`S${at}`, undefined, options));
      expect(await bytesOf(logs, Flow, context)).toBeLessThan(4 * size);
    }
  });

  test.each([
    [
      "steps that each add a key",
      (n) => [
        chain(n, (at) =>
          undoable("S", ({ context }) => void Object.assign(context, { [`key${at}`]: at })),
        ),
        {},
      ],
    ],
    [
      "steps that each replace a list with a longer one",
      (n) => [
        chain(n, (at) =>
          undoable(
            "S",
            ({ context }) => void Object.assign(context, { log: [...context.log, { at }] }),
          ),
        ),
        { log: [] },
      ],
    ],
    [
      "items that are collected and then undone",
      (n) => [
        Sequence.each(
          undoable("Item", ({ context }) => void Object.assign(context, { held: context.sku })),
          { inputs: ({ lines }) => lines, collect: "holds", concurrency: 4 },
        ).step(Fails),
        { lines: linesOf(n) },
      ],
    ],
  ])("ten times the %s write at most 13 times the bytes", async (_, make) => {
    const logs = watchLogs();
    const [few, many] = [await bytesOf(logs, ...make(20)), await bytesOf(logs, ...make(200))];
    expect(many / few).toBeLessThan(13);
  });

  test("a job that passes maxJobBytes ends error, and is rolled back", async () => {
    const { log, step } = logged();
    const Writes = (at) =>
      step(`${at}`, ({ context }) => void Object.assign(context, { text: `${at}`.repeat(4000) }));
    const { outcome } = await run(chain(9, Writes), {}, { maxJobBytes: 10_000 });
    expect([outcome.reason, log.join(" ")]).toEqual([
      expect.stringMatching(/^Flow cannot be saved: .* past maxJobBytes \(10000\)$/),
      "0 1 2 -2 -1 -0",
    ]);
  });

  test("what a step changes in place, and what two keys share, outlasts a takeover", async () => {
    const Changes = command("Changes", ({ context }) => {
      context.order.lines.push({ when: context.when, order: context.order });
      context.seen.set(context.order.lines.at(-1), new Set([-0, 1n]));
      context.when.setTime(context.when.getTime() + 1);
      context.bytes[0]++;
    });
    const Shares = command("Shares", ({ context }) => {
      context.first = context.order.lines[0];
      context.deep = Array.from({ length: 500 }).reduce((inner) => ({ inner }), {
        end: [undefined],
      });
    });
    const logs = watchLogs();
    const given = { order: { lines: [] }, seen: new Map(), when: new Date(0), bytes: Buffer.of(0) };
    const { queue, raw, outcome, id } = await run(
      Sequence.step(Changes).step(Shares).step(Changes).step(Changes),
      given,
    );
    const { data, lines } = logs.get(id);

    const stored = raw();
    for (let length = 2; length < lines.length; length++) {
      await plant(stored, `${length}`, data, lines.slice(0, length));
      const { context } = await (await queue.job(`${length}`)).outcome();
      expect(context).toStrictEqual(outcome.context);
      expect([
        context.first === context.order.lines[0],
        context.seen.has(context.first),
        context.first.when === context.when,
      ]).toEqual([true, true, true]);
    }
  });
});
