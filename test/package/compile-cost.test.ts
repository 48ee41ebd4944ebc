import { join, resolve } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { application, STYLES } from "../../bench/application.js";
import { ROOT } from "../support/programs.js";

const FILE = join(ROOT, "test/types/application.ts");

// The count is the same on every run and machine, which a time would not be.
test("the benchmark's application compiles within 1.2 million instantiations", () => {
  const source = application(STYLES.behest);
  const { config } = ts.readConfigFile(join(ROOT, "tsconfig.json"), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, ROOT);
  const host = ts.createCompilerHost(options);
  host.readFile = (path) => (resolve(path) === FILE ? source : ts.sys.readFile(path));
  const program = ts.createProgram([FILE], options, host);

  const errors = program.getSemanticDiagnostics(program.getSourceFile(FILE));

  expect(errors.map(({ messageText }) => messageText)).toEqual([]);
  expect(program.getInstantiationCount()).toBeLessThanOrEqual(1_200_000);
});
