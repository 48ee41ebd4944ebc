import { inspect } from "node:util";
import { failure, Sequence } from "behest";
import { logTo } from "behest/inspect";
import { expect, test } from "vitest";
import { command, Fails, throwing } from "../support/commands.js";

const named = (commandName, Base) => Object.assign(class extends Base {}, { commandName });

const PATH = "Checkout > ReserveStock[3]";

function checkout(stop, options = {}) {
  const step = command("ReserveStock", (self) => self.context.sku === "d" && stop(self));
  const inputs = () => [..."abcde"].map((sku) => ({ sku }));
  return named("Checkout", Sequence.with(options).step(command("Open")).each(step, { inputs }));
}

const stackOf = (type) => type.callOrThrow().catch((error) => error.stack);

test("console.log and log records name the step, with its item", async () => {
  const records = [];
  const write = (record) => records.push(record);
  const use = [logTo({ info: write, warn: write, error: write })];
  const done = await checkout((self) => self.fail("none")).call({}, { use });
  expect(inspect(done)).toContain(`causedIn: '${PATH}'`);
  expect(records.map(({ causedIn }) => causedIn)).toEqual([...Array(4), PATH, PATH]);
});

test.each([
  ["a halt", (self) => self.fail("none"), {}],
  ["a returned failure", () => failure("none"), {}],
  ["an exception", () => JSON.parse(""), {}],
  ["an exception that is rethrown", () => JSON.parse(""), { rethrow: true }],
])("the stack of %s ends with the step", async (_, stop, options) => {
  expect((await stackOf(checkout(stop, options))).split("\n").at(-1)).toBe(`    in step ${PATH}`);
});

test("an error that is thrown again has one path, and what has no stack is left alone", async () => {
  const Throws = throwing(new Error("shared"));
  await stackOf(named("First", Sequence.step(Throws)));
  const stack = await stackOf(named("Second", Sequence.parallel([Throws])));
  expect(stack.match(/in step .*/g)).toEqual(["in step Second > Throws"]);
  for (const thrown of ["text", null, Object.freeze(new Error("frozen"))]) {
    await expect(Sequence.step(throwing(thrown)).callOrThrow()).rejects.toBe(thrown);
  }
});

test("a path goes on into a run that was started apart", async () => {
  const Inner = named("Inner", Sequence.step(Fails));
  const Outer = named("Outer", Sequence.step(command("Calls", () => Inner.callOrThrow())));
  expect(await stackOf(Outer)).toMatch(/in step Outer > Calls > Inner > Fails$/);
});

test("a name adds no line to a stack or a log", async () => {
  const Hostile = named("A\n    at forged (/x.js:1:1)\x1b", Sequence.step(Fails));
  const escaped = "A\\n    at forged (/x.js:1:1)\\u001b > Fails";
  expect((await stackOf(Hostile)).split("\n").at(-1)).toBe(`    in step ${escaped}`);
  const paths = [];
  const write = ({ causedIn }) => paths.push(causedIn);
  await Hostile.call({}, { use: [logTo({ info: write, warn: write, error: write })] });
  expect(paths).toEqual([escaped, escaped]);
});
