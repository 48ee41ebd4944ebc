import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const run = (cwd, program, ...args) =>
  execFileSync(program, args, { cwd, encoding: "utf8" }).trim();

/** The short hash of a commit, or `undefined` if the repository has no such commit. */
export function findCommit(name) {
  try {
    const options = ["--quiet", "--verify", "--short", "--end-of-options"];
    return run(root, "git", "rev-parse", ...options, `${name}^{commit}`);
  } catch {
    return undefined;
  }
}

/**
 * Builds a commit with the dependencies that are installed here, in a folder that lasts as long as
 * this process. Gives the URL of its `dist`.
 */
export function buildCommit(hash) {
  const folder = mkdtempSync(join(tmpdir(), "behest-bench-"));
  process.on("exit", () => rmSync(folder, { recursive: true }));
  process.on("SIGINT", () => process.exit(130));
  run(root, "git", "archive", "--output", join(folder, "source.tar"), hash);
  run(folder, "tar", "-xf", "source.tar");
  symlinkSync(join(root, "node_modules"), join(folder, "node_modules"), "junction");
  run(folder, process.execPath, "node_modules/tsup/dist/cli-default.js", "--no-dts", "--silent");
  return pathToFileURL(join(folder, "dist")).href;
}
