import { join, resolve } from "node:path";
import ts from "typescript";
import { ROOT } from "../support/programs.js";

/** What the compiler says of a project's own files. The library's have a check of their own. */
export function typeErrorsIn(folder) {
  const project = resolve(ROOT, folder);
  const { config } = ts.readConfigFile(join(project, "tsconfig.json"), ts.sys.readFile);
  const { options, fileNames, errors } = ts.parseJsonConfigFileContent(config, ts.sys, project);
  const program = ts.createProgram(fileNames, options);
  const own = program
    .getSourceFiles()
    .filter(({ fileName }) => !/\/(src|node_modules)\//.test(fileName.slice(ROOT.length - 1)));
  const found = own.flatMap((file) => [
    ...program.getSyntacticDiagnostics(file),
    ...program.getSemanticDiagnostics(file),
  ]);
  const host = ts.createCompilerHost(options);
  return ts.formatDiagnostics([...errors, ...program.getOptionsDiagnostics(), ...found], host);
}
