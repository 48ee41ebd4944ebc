import { existsSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { describe } from "../outcome/exception.js";

/** What the generated files must fit. */
export interface Project {
  readonly runner: "vitest" | "jest" | "node";
  /** What a relative import ends in. */
  readonly extension: ".js" | "";
}

interface Manifest {
  type?: string;
  dependencies?: object;
  devDependencies?: object;
}

export const COMMANDS = "src/commands";

/** What marks a project's root. The last two keep the search out of an unrelated project above. */
const MARKS = ["package.json", ".git", COMMANDS];

/** The way from the working folder to `path` in the project. With no root, the project is here. */
export function inProject(path: string): string {
  const here = process.cwd();
  for (let folder = here; ; folder = dirname(folder)) {
    if (MARKS.some((mark) => existsSync(join(folder, mark)))) {
      return relative(here, join(folder, path));
    }
    if (folder === dirname(folder)) return path;
  }
}

export function readProject(): Project {
  const { type, dependencies, devDependencies } = readManifest();
  const installed = { ...dependencies, ...devDependencies };
  const runner = "vitest" in installed ? "vitest" : "jest" in installed ? "jest" : "node";
  // Every resolver takes `.js` for `.ts`, but for Jest's.
  return { runner, extension: runner === "jest" && type !== "module" ? "" : ".js" };
}

function readManifest(): Manifest {
  const path = inProject("package.json");
  if (!existsSync(path)) return {};
  let text = "";
  try {
    text = new TextDecoder().decode(readFileSync(path));
    return JSON.parse(text) ?? {};
  } catch (cause) {
    const why = text.includes("\uFFFD") ? "it must be saved as UTF-8" : describe(cause).message;
    throw new Error(`cannot read ${path}: ${why}`, { cause });
  }
}
