import { join } from "node:path";
import { expect, test } from "vitest";
import { exec, outputOf, ROOT } from "../support/programs.js";
import { besideSource, blocksOf } from "./pages.js";

const PAGE = "docs/getting-started.md";

test("the program of Getting started compiles, and prints what the page shows after each block", async () => {
  const [setUp, ...parts] = blocksOf(PAGE);
  const folder = besideSource({
    "shop.mts": setUp + parts.join('console.log("---");\n'),
    "tsconfig.json": JSON.stringify({ extends: join(ROOT, "tsconfig.json"), include: ["."] }),
  });
  const [checked, printed] = await Promise.all([
    exec("node", ["node_modules/typescript/bin/tsc", "--project", folder]),
    outputOf("npx", ["tsx", join(folder, "shop.mts")], {
      env: { NO_COLOR: "1", FORCE_COLOR: undefined },
    }),
  ]);
  expect(checked).toEqual({ code: 0, stdout: "", stderr: "" });
  expect(printed.split("---\n")).toEqual(blocksOf(PAGE, "text"));
});

test("its check rejects once a trial meets the first run's order", async () => {
  const whole = blocksOf(PAGE).join("");
  const usedUp = whole.replace('await db.exec("delete from orders");', "");
  const folder = besideSource({
    "shop.mts": usedUp.replace("charges.delete(this.output.chargeId);", ""),
  });
  const { code, stdout, stderr } = await exec("npx", ["tsx", join(folder, "shop.mts")]);
  expect([code, stdout.includes("Undone")]).toEqual([1, false]);
  expect(stderr).toMatch(/Checkout did not reach Pay, .*duplicate key/);
});
