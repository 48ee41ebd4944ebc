import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { GROWTH } from "./growth-cases.js";
import { inFreshProcess, median, printTable } from "./report.js";

const ROUNDS = 3;

const measure = (...args) => inFreshProcess("measure-growth.js", ...args.map(String));
const inRounds = (task) => Array.from({ length: ROUNDS }, task);
const times = (ratios) => `${median(ratios).toFixed(1)}×`;
const count = (number) => number.toLocaleString("en");

let bytesPerStep;
const rows = Object.entries(GROWTH).flatMap(([name, { sizes }]) => {
  const rounds = inRounds(() => sizes.map((size) => measure("size", name, size)));
  if (name === "steps") bytesPerStep = rounds[0][1].bytes / sizes[1];
  return sizes.slice(1).map((size, at) => {
    const ratioOf = (key) => times(rounds.map((round) => round[at + 1][key] / round[at][key]));
    return [`${count(sizes[at])} to ${count(size)} ${name}`, ratioOf("time"), ratioOf("bytes")];
  });
});
printTable("Ten times the work", ["From", "time", "memory"], rows);

const [before, after] = measure("heap");
const { outputFiles } = await build({
  entryPoints: [fileURLToPath(new URL("../dist/index.js", import.meta.url))],
  bundle: true,
  minify: true,
  format: "esm",
  write: false,
  logLevel: "error",
});
const gzipped = gzipSync(outputFiles[0].contents, { level: 9 }).length;

printTable(
  "Other costs",
  ["What", "measured"],
  [
    [
      "a step with 1,000 context keys, over one with 10",
      times(inRounds(() => measure("keys", 1000) / measure("keys", 10))),
    ],
    [
      "the same, for a step with a `rollback()` and no schema",
      times(inRounds(() => measure("keysWithUndo", 1000) / measure("keysWithUndo", 10))),
    ],
    ...[10, 300].map((keys) => [
      `a finished item of \`each\`, with \`rollback()\` and \`collect\`, beside ${keys} keys`,
      `${count(Math.round(measure("item", keys)))} bytes`,
    ]),
    ["the heap after a million more runs, over before", `${(after / before).toFixed(2)}×`],
    ["what a finished step holds", `${Math.round(bytesPerStep)} bytes`],
    ["the core with uuid, minified and gzipped", `${(gzipped / 1000).toFixed(1)} kB`],
  ],
);
