import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { application, STYLES } from "./application.js";
import { median, printTable } from "./report.js";

const ROUNDS = 3;

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));

const COMPILERS = {
  5.9: pathOf("../node_modules/typescript/bin/tsc"),
  7.1: pathOf("node_modules/typescript7/bin/tsc"),
};

const TSCONFIG = JSON.stringify({
  compilerOptions: {
    strict: true,
    target: "es2022",
    lib: ["es2023"],
    module: "nodenext",
    types: ["node"],
    skipLibCheck: true,
    noEmit: true,
    extendedDiagnostics: true,
    paths: { behest: [pathOf("../dist/index.d.ts")] },
  },
  files: ["application.mts"],
});

/** Checks the application in a new process, and gives what the compiler says that it cost. */
function compile(tsc, style) {
  const cwd = mkdtempSync(join(tmpdir(), "behest-bench-"));
  try {
    symlinkSync(pathOf("../node_modules"), join(cwd, "node_modules"), "junction");
    writeFileSync(join(cwd, "tsconfig.json"), TSCONFIG);
    writeFileSync(join(cwd, "application.mts"), application(style));
    const { status, stdout, stderr } = spawnSync(process.execPath, [tsc], {
      cwd,
      encoding: "utf8",
    });
    if (status !== 0) throw new Error(`The application does not compile:\n${stdout}${stderr}`);
    const figure = (name) => Number(stdout.match(new RegExp(`^${name}:\\s+([\\d.]+)`, "m"))[1]);
    return {
      instantiations: figure("Instantiations"),
      time: figure("Total time"),
      memory: figure("Memory used"),
    };
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

const rows = Object.entries(COMPILERS).map(([version, tsc]) => {
  const rounds = Array.from({ length: ROUNDS }, () => ({
    behest: compile(tsc, STYLES.behest),
    plain: compile(tsc, STYLES.plain),
  }));
  const countOf = (style) => rounds[0][style].instantiations.toLocaleString("en");
  const ratioOf = (key) =>
    `${median(rounds.map(({ behest, plain }) => behest[key] / plain[key])).toFixed(1)}×`;
  return [version, countOf("behest"), countOf("plain"), ratioOf("time"), ratioOf("memory")];
});

printTable(
  "Compiling 200 commands and 30 sequences, against plain functions with the same schemas",
  ["TypeScript", "instantiations", "with plain functions", "time", "memory"],
  rows,
);
