import { join } from "node:path";
import { expect, test } from "vitest";
import { exec, outputOf, QUICK_WASM, ROOT } from "../support/programs.js";
import { besideSource, blocksOf } from "./pages.js";
import { typeErrorsIn } from "./type-errors.js";

const PAGE = "docs/getting-started.md";

const env = { ...QUICK_WASM, NO_COLOR: "1", FORCE_COLOR: undefined };
const argumentsFor = (folder) => ["--import=tsx", join(folder, "shop.mts")];

test("the program of Getting started compiles, and prints what the page shows after each block", async () => {
  const [setUp, ...parts] = blocksOf(PAGE);
  const folder = besideSource({
    "shop.mts": setUp + parts.join('console.log("---");\n'),
    "tsconfig.json": JSON.stringify({ extends: join(ROOT, "tsconfig.json"), include: ["."] }),
  });
  expect(typeErrorsIn(folder)).toBe("");
  const printed = await outputOf("node", argumentsFor(folder), { env });
  expect(printed.split("---\n")).toEqual(blocksOf(PAGE, "text"));
});

test("its check rejects once a trial meets the first run's order", async () => {
  const whole = blocksOf(PAGE).join("");
  const usedUp = whole.replace('await db.exec("delete from orders");', "");
  const folder = besideSource({
    "shop.mts": usedUp.replace("charges.delete(this.output.chargeId);", ""),
  });
  const { code, stdout, stderr } = await exec("node", argumentsFor(folder), { env });
  expect([code, stdout.includes("Undone")]).toEqual([1, false]);
  expect(stderr).toMatch(/Checkout did not reach Pay, .*duplicate key/);
});
