import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { brokenLinksIn } from "../docs/links.js";
import { outputOf, scratch } from "../support/programs.js";
import { INSTALLED } from "./project.js";

const PACKAGE = join(INSTALLED, "behest");

const entryPoints = Object.entries(JSON.parse(readFileSync(join(PACKAGE, "package.json"))).exports)
  .filter(([path]) => path !== "./package.json")
  .map(([path, conditions]) => ({
    name: basename(conditions.import.types, ".d.ts"),
    types: join(PACKAGE, conditions.import.types),
    page: `behest${path.slice(1).replace("/", ".")}.md`,
  }));

const program = ts.createProgram(
  entryPoints.map(({ types }) => types),
  { module: ts.ModuleKind.NodeNext, types: [] },
);
const checker = program.getTypeChecker();

const exportsOf = ({ types }) =>
  checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(types)));

const pagesIn = (folder) =>
  Object.fromEntries(
    readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), "utf8")]),
  );

test("the public API is as api.txt lists it; after a deliberate change, run npm run update:api", async () => {
  const printer = ts.createPrinter({ removeComments: true });
  const exports = entryPoints.map((entryPoint) => {
    const names = exportsOf(entryPoint).map(({ name }) => name);
    return `// ${entryPoint.name} exports ${names.sort().join(", ")}`;
  });
  // The types that are not exported are listed too: the signatures are made of them.
  const declarations = program
    .getSourceFiles()
    .filter(({ fileName }) => fileName.includes("/behest/dist/"))
    .flatMap((file) =>
      file.statements
        .filter(
          (statement) => !ts.isImportDeclaration(statement) && !ts.isExportDeclaration(statement),
        )
        .map((statement) => printer.printNode(ts.EmitHint.Unspecified, statement, file)),
    );
  await expect(`${[...exports, "", ...declarations.sort()].join("\n")}\n`).toMatchFileSnapshot(
    "api.txt",
  );
});

test.each(entryPoints)("every export of $name has a doc comment", (entryPoint) => {
  const bare = exportsOf(entryPoint).filter((symbol) => {
    const declared =
      symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
    return declared.getDocumentationComment(checker).length === 0;
  });
  expect(bare.map(({ name }) => name)).toEqual([]);
});

test.each(entryPoints)("every export of $name is in the reference", (entryPoint) => {
  const page = pagesIn(join(PACKAGE, "docs/api"))[entryPoint.page];
  const headings = [...page.matchAll(/^### (?:`abstract` )?(\w+)/gm)].map(([, name]) => name);
  expect(new Set(headings)).toEqual(new Set(exportsOf(entryPoint).map(({ name }) => name)));
});

test("the reference is current; after changing a signature or a doc comment, run npm run update:api", async () => {
  const fresh = scratch();
  await outputOf("npm", ["run", "update:reference", "--", "--out", fresh]);
  expect(pagesIn(join(PACKAGE, "docs/api"))).toEqual(pagesIn(fresh));
});

test("the links of the installed README and docs lead to files in the package", () => {
  expect(brokenLinksIn(PACKAGE)).toEqual([]);
});
