import { existsSync, readFileSync } from "node:fs";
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

export function readProject(): Project {
  const { type, dependencies, devDependencies } = readManifest();
  const installed = { ...dependencies, ...devDependencies };
  const runner = "vitest" in installed ? "vitest" : "jest" in installed ? "jest" : "node";
  // Every resolver takes `.js` for `.ts`, but for Jest's.
  return { runner, extension: runner === "jest" && type !== "module" ? "" : ".js" };
}

function readManifest(): Manifest {
  if (!existsSync("package.json")) return {};
  try {
    return JSON.parse(new TextDecoder().decode(readFileSync("package.json"))) ?? {};
  } catch (cause) {
    throw new Error(`cannot read package.json: ${describe(cause).message}`, { cause });
  }
}
