import { join } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { ROOT } from "../support/programs.js";

const { config } = ts.readConfigFile(join(ROOT, "tsconfig.json"), ts.sys.readFile);
const { options } = ts.parseJsonConfigFileContent(config, ts.sys, ROOT);
const parsed = ts.createDocumentRegistry();

/** A file in an editor, as a program of its own: the strict checks hold for a whole program. */
function open(name) {
  const file = join(ROOT, "test/types", name);
  const host = {
    ...ts.sys,
    useCaseSensitiveFileNames: () => true,
    getCompilationSettings: () => options,
    getDefaultLibFileName: ts.getDefaultLibFilePath,
    getScriptFileNames: () => [file],
    getScriptVersion: () => "1",
    getScriptSnapshot: (path) => ts.ScriptSnapshot.fromString(ts.sys.readFile(path) ?? ""),
  };
  const editor = ts.createLanguageService(host, parsed);
  return { file, editor, source: editor.getProgram().getSourceFile(file) };
}

/** Each line that ends in a comment or has an error, with what the compiler says of it. */
function slipsIn({ file, editor, source }) {
  const errors = editor.getSemanticDiagnostics(file).map(({ start, messageText }) => ({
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

const lenient = open("slips.ts");
const slips = slipsIn(lenient);
const strictSlips = slipsIn(open("strict-slips.ts"));

test.each([...slips, ...strictSlips])("$code names $named at once", ({ named, said }) => {
  expect(said).toHaveLength(1);
  expect(said[0].slice(0, 300)).toContain(named);
  expect(said[0]).not.toContain("No overload matches");
});

test("the errors read as slips.txt has them; after a deliberate change, run vitest with --update", async () => {
  const text = slips.map(({ code, said }) => `${code}\n${said.join("\n")}\n`).join("\n");
  await expect(text).toMatchFileSnapshot("slips.txt");
});

test("an editor offers the step's keys in a mapped input", () => {
  const { file, editor, source } = lenient;
  const offers = [...source.text.matchAll(/\/\* here \*\//g)].map(({ index }) =>
    editor.getCompletionsAtPosition(file, index, {})?.entries.map(({ name }) => name),
  );
  expect(offers).toEqual(Array(4).fill(expect.arrayContaining(["qty", "sku"])));
});
