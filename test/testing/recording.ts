import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { recordFixtures } from "behest/testing";
import { command } from "../support/commands.js";
import { scratch } from "../support/programs.js";

export const times = (factor) =>
  command("TimesTen", ({ context }) => {
    context.x = context.a * factor;
  });

export function filesIn(dir) {
  const paths = readdirSync(dir, { recursive: true }).filter((path) =>
    statSync(join(dir, path)).isFile(),
  );
  return Object.fromEntries(paths.map((path) => [path, readFileSync(join(dir, path), "utf8")]));
}

export async function record(type, context, options = {}) {
  const dir = options.dir ?? scratch();
  const done = await type.call(context, { use: [recordFixtures({ dir, ...options })] });
  const files = filesIn(dir);
  const parsed = Object.entries(files).flatMap(([path, text]) =>
    path.endsWith(".json") ? [[path.slice(0, -5), JSON.parse(text)]] : [],
  );
  return { dir, done, files, data: Object.fromEntries(parsed) };
}
