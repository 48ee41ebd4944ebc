import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** The environment for a program that starts a PGlite. */
export const QUICK_WASM = {
  NODE_OPTIONS: `--import=${new URL("quick-wasm.mjs", import.meta.url)}`,
};

/** Whether tests that need a program can run. In CI they must; elsewhere, it says if they cannot. */
export function hasProgram(name) {
  if (!spawnSync(name, ["--version"]).error) return true;
  if (process.env.CI) throw new Error(`${name} is not on the PATH, and CI requires it`);
  process.stderr.write(`${name} is not on the PATH: the tests that need it are left out\n`);
  return false;
}

/** Runs a program to its end. */
export async function exec(program, args, options = {}) {
  const env = { ...process.env, ...options.env };
  const child = spawn(program, args, {
    cwd: ROOT,
    ...options,
    env,
    stdio: ["ignore", "pipe", "pipe"],
  });
  const printed = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"]) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      printed[stream] += text;
    });
  }
  const [code] = await once(child, "close");
  return { code, ...printed };
}

/** What a program prints. If it fails, so does the test, with all its output. */
export async function outputOf(program, args, options = {}) {
  const { code, stdout, stderr } = await exec(program, args, options);
  if (code !== 0)
    throw new Error(`${program} ${args.join(" ")} ended ${code}:\n${stdout}${stderr}`);
  return stdout;
}

export function writeFiles(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** A folder that is removed after the test. */
export function scratch(files = {}, parent = tmpdir()) {
  const folder = mkdtempSync(join(parent, "behest-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return writeFiles(folder, files);
}
