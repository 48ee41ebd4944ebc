import { execFileSync } from "node:child_process";
import { cpus } from "node:os";
import { fileURLToPath } from "node:url";

export function median(values) {
  const sorted = values.toSorted((first, second) => first - second);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The list with its first `by` entries moved to the end. */
export const rotated = (list, by) => list.map((_, at) => list[(at + by) % list.length]);

/** Runs a script of this folder in a new process, and gives the JSON that it prints. */
export function inFreshProcess(script, ...args) {
  const path = fileURLToPath(new URL(script, import.meta.url));
  const stdio = ["ignore", "pipe", "inherit"];
  return JSON.parse(execFileSync(process.execPath, ["--expose-gc", path, ...args], { stdio }));
}

export function printMachine() {
  console.log(`Node ${process.version} on ${cpus().length} × ${cpus()[0].model}`);
}

export function printTable(title, head, rows) {
  const lines = [head, head.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`);
  console.log(`\n${title}\n\n${lines.join("\n")}`);
}
