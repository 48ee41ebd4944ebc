import { readdirSync } from "node:fs";
import { Sequence } from "behest";
import { recordFixtures, replayFixture } from "behest/testing";
import { expect, test } from "vitest";
import { z } from "zod";
import { command, Fails, throwing } from "../support/commands.js";
import { scratch } from "../support/programs.js";

test("onBeforeExecution, like after_validation, runs only when the input is valid", async () => {
  const seen = [];
  const hooks = {
    onBeforeExecution() {
      seen.push(this.input.qty);
    },
  };
  const Buy = command("Buy", undefined, { input: z.object({ qty: z.number() }) }, hooks);
  await Buy.call({ qty: "one" });
  await Buy.call({ qty: 2 });
  expect(seen).toEqual([2]);
});

test("causedBy and thrownBy hold what caused_exception and thrown_exception print", async () => {
  const error = new Error("down");
  const Inner = Sequence.step(throwing(error));
  const broken = await Sequence.step(Inner).call();
  expect(broken.causedBy.cause).toBe(error);
  expect(broken.thrownBy.fault).toBeInstanceOf(Inner.Error);
  expect((await Sequence.step(Fails).call()).causedBy.fault).toBeInstanceOf(Fails.Failure);
});

test("a class's own recorder stands for save true, and static fixtures alone does not", async () => {
  const dir = scratch();
  const Always = command("Always", undefined, { use: [recordFixtures({ dir })] });
  const Marked = Object.assign(command("Marked"), { fixtures: { save: true } });
  const Both = Sequence.step(Always).step(Marked);
  await Both.call();
  expect(readdirSync(dir)).toEqual(["always"]);
  await Both.call({}, { use: [recordFixtures({ dir, commands: ["Other"] })] });
  expect(readdirSync(dir)).toEqual(["always", "marked"]);
});

test.each(["json", "yaml"])("a %s fixture keeps bytes, as msgpack does", async (format) => {
  const dir = scratch();
  const Reverse = command("Reverse", ({ context }) => {
    context.reversed = context.bytes.toReversed();
  });
  await Reverse.call({ bytes: Uint8Array.of(0, 255) }, { use: [recordFixtures({ dir, format })] });
  expect((await replayFixture(Reverse, { dir })).context.reversed).toEqual(Uint8Array.of(255, 0));
});
