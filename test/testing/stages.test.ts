import { Sequence } from "behest";
import { replayFixture } from "behest/testing";
import { expect, test } from "vitest";
import { command, suppressed } from "../support/commands.js";
import { record } from "./recording.js";

const writing = (name, values) =>
  command(name, ({ context }) => void Object.assign(context, values(context)));

test("a fixture holds what a loop, a choice, a compute and a renamed output read and write", async () => {
  const errors = suppressed();
  const Load = writing("Load", ({ id }) => ({ address: `street ${id}` }));
  const Hold = writing("Hold", ({ qty, price }) => ({ cost: qty * price }));
  const Card = writing("Card", ({ total }) => ({ paid: total }));
  const flow = (extra) =>
    class Order extends Sequence.step(Load, {
      input: (ctx) => ({ id: ctx.shipTo + extra }),
      output: { address: "shipping" },
    })
      .each(Hold, { inputs: (ctx) => ctx.lines, collect: "holds" })
      .compute((ctx) => ({ net: ctx.holds[0].cost + ctx.holds[1].cost }))
      .compute((ctx) => ({ total: ctx.net + ctx.fee }))
      .choose((ctx) => ctx.method, { card: Card, none: null }) {};
  const stub = { shipTo: 7, lines: [{ qty: 1 }, { qty: 2 }], price: 10, fee: 1, method: "card" };

  const { data, dir } = await record(flow(0), { ...stub, address: "unread" });
  expect(data).toEqual({
    "order/stub": stub,
    "order/mock": {
      shipping: "street 7",
      holds: [{ cost: 10 }, { cost: 20 }],
      net: 30,
      total: 31,
      paid: 31,
    },
    "load/stub": { id: 7 },
    "load/mock": { address: "street 7" },
    "hold/stub": { qty: 2, price: 10 },
    "hold/mock": { cost: 20 },
    "card/stub": { total: 31 },
    "card/mock": { paid: 31 },
  });
  expect(errors).toEqual([]);
  for (const type of [flow(0), Load, Hold, Card]) await replayFixture(type, { dir });
  await expect(replayFixture(flow(1), { dir })).rejects.toMatchObject({ key: "shipping" });
});

const Same = writing("Same", () => ({ a: 1 }));
test.each([
  ["a renamed key that the step did not touch", command("Idle"), { output: { a: "c" } }, {}],
  ["a renamed key over an equal value", Same, { output: { a: "b" } }, { b: 1 }],
  ["an equal value written on a branch", Same, { input: { c: 1 } }, { a: 1 }],
])("%s replays as it was recorded", async (_, Step, options, left) => {
  class Flow extends Sequence.step(Step, options) {}
  const { dir } = await record(Flow, { a: 1, b: 1 });
  const { context } = await replayFixture(Flow, { dir });
  expect({ ...context }).toMatchObject(left);
  expect(context.c).toBeUndefined();
});
