import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Command } from "behest";
import { toMermaid } from "behest/inspect";
import { expect, test } from "vitest";
import { Checkout } from "../../examples/checkout/checkout.js";
import { outputOf, ROOT } from "../support/programs.js";
import { brokenLinksIn } from "./links.js";
import { besideSource, blocksOf, filesOf, nameOf, PAGES, SHOP, textOf } from "./pages.js";
import { typeErrorsIn } from "./type-errors.js";

const RECIPES = "docs/recipes.md";
const ONE_PROGRAM = "docs/getting-started.md";
const STANDALONE = ["README.md"];

const exportsOfShop = [
  ...readFileSync(`${SHOP}.ts`, "utf8").matchAll(/^export (?:\{(.*?)\}|(?:declare )?\w+ (\w+))/gms),
]
  .flatMap(([, list, name]) => (list ?? name).split(","))
  .map((each) => each.trim())
  .filter(Boolean);

function withImports(code) {
  const needed = exportsOfShop.filter((entry) => {
    const name = entry.split(" ").at(-1);
    return !new RegExp(`\\b(class |const |function |import [^;"]*\\b)${name}\\b`).test(code);
  });
  return `${code}\nimport { ${needed} } from "${SHOP}.js";`;
}

test("every TypeScript block in the README and docs type-checks", () => {
  const files = PAGES.filter((page) => ![RECIPES, ONE_PROGRAM].includes(page)).flatMap((page) =>
    blocksOf(page).map((code, at) => [
      nameOf(code) ?? `${page}-${at + 1}.ts`,
      nameOf(code) || STANDALONE.includes(page) ? code : withImports(code),
    ]),
  );
  expect(files.length).toBeGreaterThan(20);
  const recipes = filesOf(RECIPES);
  expect(Object.values(recipes)).toEqual(expect.arrayContaining(blocksOf(RECIPES)));
  const tsconfig = JSON.stringify({
    extends: join(ROOT, "tsconfig.json"),
    compilerOptions: { experimentalDecorators: true },
    include: ["."],
  });
  const folder = besideSource({
    ...Object.fromEntries(files),
    ...recipes,
    "tsconfig.json": tsconfig,
  });
  expect(typeErrorsIn(folder)).toBe("");
});

test("the examples type-check", () => {
  expect(typeErrorsIn("examples")).toBe("");
});

test("the README's example prints what the page shows", async () => {
  const [code] = blocksOf("README.md");
  const script = join(besideSource({ "example.ts": code }), "example.ts");
  const printed = await outputOf("node", ["--import=tsx", script]);
  expect(printed).toBe(blocksOf("README.md", "text")[0]);
});

test("the README's diagram is that of the checkout", () => {
  expect(blocksOf("README.md", "mermaid")).toEqual([`${toMermaid(Checkout)}\n`]);
});

test("every member name that Command takes is listed", () => {
  const listed = textOf("docs/commands.md").split("## Names that are taken")[1];
  const holders = [Command.prototype, Object.getPrototypeOf(Command.prototype)];
  const names = holders.flatMap((each) => Object.getOwnPropertyNames(each));
  expect(names.filter((name) => !listed.includes(`\`${name}\``))).toEqual([
    "constructor",
    "constructor",
  ]);
});

test("the links of every page lead somewhere", () => {
  expect(brokenLinksIn(ROOT)).toEqual([]);
});
