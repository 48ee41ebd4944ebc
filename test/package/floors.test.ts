import { cpSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, beforeAll, expect, inject, onTestFinished, test } from "vitest";
import { startPostgres } from "../../examples/queue/postgres.js";
import { exec, hasProgram, outputOf, ROOT, writeFiles } from "../support/programs.js";
import { startRedis } from "../support/redis.js";
import { tsconfig } from "./project.js";
import { manifest } from "./versions.js";

const FLOORS = join(ROOT, "test/package/floors");
const manifestIn = (folder) => JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));

// Outside the other tests' project, so that nothing resolves to its newer packages.
let cwd;
beforeAll(async () => {
  cwd = mkdtempSync(join(tmpdir(), "behest-floors-"));
  cpSync(FLOORS, cwd, { recursive: true });
  writeFiles(cwd, { "package.json": manifest(manifestIn(FLOORS)) });
  const flags = ["--ignore-scripts", "--no-audit", "--prefer-offline"];
  await outputOf("npm", ["install", ...flags, inject("tarball")], { cwd });
});
afterAll(() => rmSync(cwd, { recursive: true, force: true }));

const run = async (...args) => JSON.parse(await outputOf("node", args, { cwd, timeout: 60_000 }));

async function urlOf(start) {
  const server = await start();
  onTestFinished(() => server.stop());
  return server.url;
}

test("each peer range starts at the version that is tested here", () => {
  const installed = (alias) => manifestIn(join(cwd, "node_modules", alias)).version;
  const { peerDependencies } = manifestIn(ROOT);
  const tested = Object.keys(peerDependencies).map((name) => [
    name,
    name === "zod" ? [installed("zod"), installed("zod4")] : [installed(name)],
  ]);
  // The first release of TypeScript 5.4 is 5.4.2.
  const floors = Object.entries(peerDependencies).map(([name, range]) => [
    name,
    range === ">=5.4" ? ["5.4.2"] : range.match(/[\d.]+/g),
  ]);
  expect(floors).toEqual(tested);
});

test.each(["zod", "zod4"])("%s parses input", async (zod) => {
  const missing = { id: ["is required"], kind: ["is required"] };
  expect(await run("zod.mjs", zod)).toEqual(
    Array(3).fill([{ id: 1, kind: "a" }, missing, "invalid"]),
  );
});

const JOBS = { statuses: ["success", "failure"], undone: [2] };

test("pg runs transactions, and with bullmq a queue", async () => {
  const url = await urlOf(startPostgres);
  expect(await run("transaction.mjs", url)).toEqual([{ id: 1 }]);
  expect(await run("queue.mjs", url)).toEqual(JOBS);
});

test.runIf(hasProgram("redis-server"))("ioredis with bullmq runs a queue", async () => {
  expect(await run("queue.mjs", await urlOf(startRedis))).toEqual(JOBS);
});

test("bullmq runs a queue on the oldest PGlite that is tested", async () => {
  const pglite = pathToFileURL(join(ROOT, "node_modules/pglite03/dist/index.js"));
  expect(await run("queue.mjs", pglite.href)).toEqual(JOBS);
});

test("@opentelemetry/api gets nested spans", async () => {
  expect(await run("tracing.mjs")).toEqual(["Buy", "Charge", true, 2]);
});

test("typescript checks a program, and behest's declarations", async () => {
  const shop = readFileSync(join(cwd, "shop.mts"), "utf8");
  writeFiles(cwd, {
    "shop4.mts": shop.replace('"zod"', '"zod4"'),
    "tsconfig.json": tsconfig({ declaration: true }),
  });
  const { stdout, stderr } = await exec("node", ["node_modules/typescript/bin/tsc"], { cwd });
  // The declarations of both these versions of zod have errors of their own.
  const errors = stdout.split("\n").filter((line) => /^(?!node_modules\/zod4?\/)\S/.test(line));
  expect([errors, stderr]).toEqual([[], ""]);
});
