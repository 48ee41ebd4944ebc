import { join, resolve } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { application, STYLES } from "../../bench/application.js";
import { ROOT } from "../support/programs.js";

const FILE = join(ROOT, "test/types/application.ts");

// The count is the same on every run and machine, which a time would not be.
test("200 commands and 30 sequences, with their calls, take at most 1.2 million instantiations", () => {
  const { config } = ts.readConfigFile(join(ROOT, "tsconfig.json"), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, ROOT);
  const host = ts.createCompilerHost(options);
  host.readFile = (path) =>
    resolve(path) === FILE ? application(STYLES.behest) : ts.sys.readFile(path);
  const program = ts.createProgram([FILE], options, host);

  const errors = program.getSemanticDiagnostics(program.getSourceFile(FILE));

  expect(
    errors.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, "\n")),
  ).toEqual([]);
  expect(program.getInstantiationCount()).toBeLessThanOrEqual(1_200_000);
});
