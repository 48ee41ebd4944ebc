import { Sequence } from "behest";
import { formatTree } from "behest/inspect";
import { sleep, waitFor } from "behest/waits";
import { expect, test } from "vitest";
import { command } from "../support/commands.js";

const plain = (tree) => formatTree(tree, { color: false }).replace(/ {2}[\d.]+ ms/g, "");

test("a command's tree shows a wait as one", async () => {
  class Nap extends sleep(0) {}
  class Paid extends waitFor() {}
  class Flow extends Sequence.step(Nap)
    .step(Paid, { if: () => false })
    .step(command("Ship")) {}

  expect(plain(await Flow.call({})).split("\n")).toEqual([
    "Flow  success",
    "├─ Nap (sleep)  success",
    "├─ Paid (waitFor)  skipped",
    "└─ Ship  success",
  ]);
});

test("waits that end in the same second share a line, but no fold hides one", () => {
  const waiting = (at) => ({
    name: "Paid",
    state: "waiting",
    wait: "waitFor",
    until: `2030-01-01T00:00:0${at}Z`,
  });
  const item = { name: "Item", state: "success", steps: [waiting("9.000")] };
  const steps = ["1.001", "1.002", "1.300", "1.999", "2.000"].map(waiting);

  expect(plain({ name: "Flow", state: "paused", steps }).split("\n")).toEqual([
    "Flow  paused",
    "├─ Paid (waitFor) ×4  waiting until 2030-01-01T00:00:01Z",
    "└─ Paid (waitFor)  waiting until 2030-01-01T00:00:02Z",
  ]);
  const nested = plain({ name: "Flow", state: "paused", steps: Array(4).fill(item) });
  expect(nested.match(/waiting/g)).toHaveLength(4);
});

test.each([[Promise.resolve()], [undefined], [{ state: "running", command: "Flow" }]])(
  "%o is no tree",
  (given) => {
    expect(() => formatTree(given)).toThrow(
      "expected a command, or what job.inspect() resolves to",
    );
  },
);
