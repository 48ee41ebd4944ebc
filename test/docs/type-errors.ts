import { join, resolve } from "node:path";
import ts from "typescript";
import { ROOT } from "../support/programs.js";

const parsed = new Map();

/** Every project has the same libraries, and parsing those is much of a check. */
function hostFor(options) {
  const host = ts.createCompilerHost(options);
  const { getSourceFile } = host;
  host.getSourceFile = (name, ...rest) => {
    if (!name.includes("/node_modules/")) return getSourceFile(name, ...rest);
    if (!parsed.has(name)) parsed.set(name, getSourceFile(name, ...rest));
    return parsed.get(name);
  };
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseForTypeErrors;
  return host;
}

/** What the compiler says of a project's own files. The library's have a check of their own. */
export function typeErrorsIn(folder) {
  const project = resolve(ROOT, folder);
  const { config } = ts.readConfigFile(join(project, "tsconfig.json"), ts.sys.readFile);
  const { options, fileNames, errors } = ts.parseJsonConfigFileContent(config, ts.sys, project);
  const host = hostFor(options);
  const program = ts.createProgram(fileNames, options, host);
  const own = program
    .getSourceFiles()
    .filter(({ fileName }) => !/\/(src|node_modules)\//.test(fileName.slice(ROOT.length - 1)));
  const found = own.flatMap((file) => [
    ...program.getSyntacticDiagnostics(file),
    ...program.getSemanticDiagnostics(file),
  ]);
  return ts.formatDiagnostics([...errors, ...program.getOptionsDiagnostics(), ...found], host);
}
