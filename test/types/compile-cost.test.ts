import { join, resolve } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { application, STYLES } from "../../bench/application.js";
import { ROOT } from "../support/programs.js";

const FILE = join(ROOT, "test/types/application.ts");

const WHOLE = 1_200_000;
/** What a program pays whatever its size. */
const ONCE = 30_500;

// The count is the same on every run and machine, which a time would not be.
test("a tenth of the benchmark's application compiles within its share of instantiations", () => {
  const source = application(STYLES.behest, { commands: 20, sequences: 3 });
  const { config } = ts.readConfigFile(join(ROOT, "tsconfig.json"), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, ROOT);
  const host = ts.createCompilerHost(options);
  host.readFile = (path) => (resolve(path) === FILE ? source : ts.sys.readFile(path));
  const program = ts.createProgram([FILE], options, host);

  const errors = program.getSemanticDiagnostics(program.getSourceFile(FILE));

  expect(errors.map(({ messageText }) => messageText)).toEqual([]);
  expect(program.getInstantiationCount()).toBeLessThanOrEqual(ONCE + (WHOLE - ONCE) / 10);
});
