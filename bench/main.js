import { parseArgs } from "node:util";
import { buildCommit, findCommit } from "./build-commit.js";
import { CASES } from "./cases.js";
import { printMachine } from "./report.js";
import { reportSpeed } from "./speed.js";

const PARTS = [...Object.keys(CASES), "growth", "compiler"];
const USAGE = `npm run bench -- [options]

  --against <commit>  also time that commit of behest
  --only <case>       one of ${PARTS.join(", ")}; may be repeated
  --quick             fewer rounds, fewer peers, and neither growth nor compiler`;

function readOptions() {
  try {
    const { against, only, quick } = parseArgs({
      options: {
        against: { type: "string" },
        only: { type: "string", multiple: true },
        quick: { type: "boolean" },
      },
    }).values;
    const unknown = only?.find((name) => !PARTS.includes(name));
    if (unknown !== undefined) throw new Error(`--only: there is no case "${unknown}"`);
    const commit = against === undefined ? undefined : findCommit(against);
    if (against !== undefined && !commit)
      throw new Error(`--against: there is no commit "${against}"`);
    return { commit, quick, parts: only ?? (quick ? Object.keys(CASES) : PARTS) };
  } catch (error) {
    console.error(`${error.message}\n\n${USAGE}`);
    process.exit(2);
  }
}

const { commit, quick, parts } = readOptions();
printMachine();

const names = Object.keys(CASES).filter((name) => parts.includes(name));
if (names.length > 0) {
  const builds = { behest: new URL("../dist", import.meta.url).href };
  if (commit) builds[`behest at ${commit}`] = buildCommit(commit);
  await reportSpeed({ builds, names, quick });
}
if (parts.includes("growth")) await import("./growth.js");
if (parts.includes("compiler")) await import("./compiler.js");
