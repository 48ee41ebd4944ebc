import { join } from "node:path";
import { expect, test } from "vitest";
import { exec, outputOf, ROOT } from "../support/programs.js";
import { besideSource, blocksOf } from "./pages.js";

const PAGE = "docs/getting-started.md";

test("the program of Getting started compiles, and prints what the page shows after each block", async () => {
  const folder = besideSource({
    "shop.mts": blocksOf(PAGE).join('console.log("---");\n'),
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
