import { join } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { ROOT } from "../support/programs.js";

const FILE = join(ROOT, "test/types/slips.ts");

/** Each line of slips.ts that ends in a comment or has an error, with what the compiler says of it. */
function compileSlips() {
  const { config } = ts.readConfigFile(join(ROOT, "tsconfig.json"), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, ROOT);
  const program = ts.createProgram([FILE], options);
  const source = program.getSourceFile(FILE);
  const errors = program.getSemanticDiagnostics(source).map(({ start, messageText }) => ({
    line: source.getLineAndCharacterOfPosition(start).line,
    text: ts.flattenDiagnosticMessageText(messageText, "\n"),
  }));
  return source.text
    .split("\n")
    .map((line, at) => {
      const [code, named] = line.trim().split("; // ");
      const said = errors.filter((error) => error.line === at).map(({ text }) => text);
      return { code, named, said };
    })
    .filter(({ named, said }) => named || said.length > 0);
}

const slips = compileSlips();

test.each(slips)("$code names $named at once", ({ named, said }) => {
  expect(said).toHaveLength(1);
  expect(said[0].slice(0, 300)).toContain(named);
  expect(said[0]).not.toContain("No overload matches");
});

test("the errors read as slips.txt has them; after a deliberate change, run vitest with --update", async () => {
  const text = slips.map(({ code, said }) => `${code}\n${said.join("\n")}\n`).join("\n");
  await expect(text).toMatchFileSnapshot("slips.txt");
});
