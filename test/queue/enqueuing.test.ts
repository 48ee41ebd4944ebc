import { type } from "arktype";
import { InvalidFault } from "behest";
import * as v from "valibot";
import { expect, test } from "vitest";
import { z } from "zod";
import { command } from "../support/commands.js";
import { onEachBackEnd } from "./back-ends.js";

const services = { prices: { of: (sku) => sku.length, needsNote: (sku) => sku === "gift" } };
const price = ({ sku }, { services }) => services.prices.of(sku);
const fields = { sku: z.string(), qty: z.number(), price: z.number() };
const priced = (options) =>
  command("Priced", (self) => self.input.price * self.input.qty, {
    input: z.object(fields),
    from: { price },
    ...options,
  });

onEachBackEnd((open) => {
  async function outcomeOf(type, context) {
    const { queue } = open({ commands: [type] });
    const job = await queue.enqueue(type, context);
    queue.work({ services });
    return job.outcome();
  }

  const unsure = z.object({ ...fields, price: z.number().optional() });
  const guarded = (...given) => {
    try {
      return price(...given);
    } catch {
      return "unknown";
    }
  };
  test.each([
    ["a function", {}],
    ["an async function", { from: { price: async (...given) => price(...(await given)) } }],
    ["a function that catches", { from: { price: guarded } }],
    ["a refinement", { input: unsure.refine((all) => all.price > 0, { path: ["qty"] }) }],
    ["a transform", { input: unsure.transform((all) => ({ ...all, text: all.price.toFixed() })) }],
    [
      "a preprocess",
      { input: z.preprocess((all) => ({ ...all, qty: all.price - 1 }), z.object(fields)) },
    ],
  ])("%s may depend on a service that only the worker has", async (_, options) => {
    expect(await outcomeOf(priced(options), { sku: "mug", qty: 2 })).toMatchObject({ result: 6 });
  });

  test("the worker applies a requiredIf that uses the command", async () => {
    const requiredIf = { note: ({ sku }, self) => self.services.prices.needsNote(sku) };
    const input = z.object({ ...fields, note: z.string().optional() });
    expect(await outcomeOf(priced({ input, requiredIf }), { sku: "gift", qty: 1 })).toMatchObject({
      status: "invalid",
      reason: "note: is required",
    });
  });

  test.each([
    ["another key", { input: z.object({ ...fields, sku: z.number() }) }, /^sku: [^;]*$/],
    ["Valibot", { input: v.object({ sku: v.number(), price: v.number() }) }, /^sku: [^;]*$/],
    ["ArkType", { input: type({ sku: "number", price: "number" }) }, /^sku: [^;]*$/],
    ["an unknown key", { input: z.strictObject({ sku: fields.sku, price: fields.price }) }, /qty/],
    ["a function of the context", { from: { price, qty: ({ sku }) => sku } }, /^qty: [^;]*$/],
    ["an unused command", { from: { price: ({ sku }, _) => sku } }, /^price: /],
    ["a source", { from: { price, qty: "line" } }, /^line: is required$/],
    ["a requiredIf", { requiredIf: { note: ({ qty }) => qty > 1 } }, /^note: is required$/],
  ])("enqueue still refuses bad input: %s", async (_, options, reason) => {
    const Priced = priced(options);
    const { queue } = open({ commands: [Priced] });
    const fault = await queue.enqueue(Priced, { sku: "mug", qty: 2 }).catch((error) => error);
    expect(fault).toBeInstanceOf(InvalidFault);
    expect(fault.reason).toMatch(reason);
  });

  test("enqueue rejects with what a function throws of its own accord", async () => {
    const Priced = priced({ from: { price, qty: ({ qty }) => JSON.parse(qty) } });
    const { queue } = open({ commands: [Priced] });
    await expect(queue.enqueue(Priced, { sku: "mug", qty: "{" })).rejects.toThrow(SyntaxError);
  });
});
