import { once } from "node:events";
import { cpSync, readdirSync, symlinkSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { expect, inject, onTestFinished, test } from "vitest";
import { startPostgres } from "../../examples/queue/postgres.js";
import { exec, hasProgram, outputOf, ROOT, scratch } from "../support/programs.js";
import { compile, EXPECTED, INSTALLED, project, SEQUENCE, tsconfig } from "./project.js";
import { locked, manifest } from "./versions.js";

const IMPORTS = 'import { Command, Sequence } from "behest"; import * as z from "zod";';
const REQUIRES = 'const { Command, Sequence } = require("behest"); const z = require("zod");';
const PRINT = "run().then(console.log);";
const NO_REQUIRE_ESM = "--no-experimental-require-module";

const node = async (cwd, ...args) => (await outputOf("node", args, { cwd })).trim();
const npmInstall = (cwd, ...packages) =>
  outputOf("npm", ["install", "--no-audit", "--prefer-offline", ...packages], { cwd });

test("from ESM, and from CommonJS with require(esm) on and off", async () => {
  const cwd = project({
    "a.mjs": IMPORTS + SEQUENCE + PRINT,
    "a.cjs": REQUIRES + SEQUENCE + PRINT,
  });
  for (const args of [["a.mjs"], ["a.cjs"], [NO_REQUIRE_ESM, "a.cjs"]]) {
    expect(await node(cwd, ...args)).toBe(EXPECTED);
  }
});

test("import and require load one copy", async () => {
  const cwd = project({
    "a.cjs":
      'import("behest").then(({ Fault }) => console.log(Fault === require("behest").Fault));',
  });
  expect(await node(cwd, "a.cjs")).toBe("true");
});

test("under Jest, with fixtures and reports", async () => {
  const cwd = project({
    "package.json": "{}",
    "a.test.js": `${REQUIRES}${SEQUENCE}
      const { recordFixtures, replayFixture } = require("behest/testing");
      test("runs", async () => expect(await run()).toBe("${EXPECTED}"));
      test("compares", async () => {
        class Ask extends Command { execute() { if (this.context.no) this.fail("no"); } }
        const [good, bad] = [await Ask.call(), await Ask.call({ no: true })];
        expect(bad).not.toEqual(good);
        expect(() => expect(bad).toMatchObject({ status: "success" })).toThrow('"status": "failure"');
      });
      test("replays", async () => {
        class Stamp extends Command { execute() { this.context.out = { at: this.context.at, all: new Map([[1, [2]]]) }; } }
        await Stamp.call({ at: new Date(0) }, { use: [recordFixtures()] });
        const replayed = await replayFixture(Stamp);
        expect(replayed.context.at).toEqual(new Date(0));
        expect(require("behest/inspect").formatTree(replayed)).toMatch("Stamp  success");
      });`,
  });
  const { stderr } = await exec("node", [join(INSTALLED, "jest/bin/jest.js")], { cwd });
  expect(stderr).toMatch("3 passed, 3 total");
});

test.each([true, false])("with useDefineForClassFields: %s", async (useDefineForClassFields) => {
  const cwd = project({
    "a.mts": IMPORTS + SEQUENCE + PRINT,
    "tsconfig.json": tsconfig({ useDefineForClassFields, skipLibCheck: true }),
  });
  expect(await compile(cwd)).toBe("");
  expect(await node(cwd, "out/a.mjs")).toBe(EXPECTED);
});

test("with Valibot", async () => {
  const cwd = project({
    "a.mts": IMPORTS.replace("zod", "valibot") + SEQUENCE + PRINT,
    "tsconfig.json": tsconfig({ skipLibCheck: true }),
  });
  expect(await compile(cwd)).toBe("");
  expect(await node(cwd, "out/a.mjs")).toBe(EXPECTED);
});

test("with zod 3.25 and nothing else, it installs no optional peer and names those that it needs", async () => {
  const cwd = scratch({
    "package.json": manifest(),
    "a.mts": IMPORTS + SEQUENCE + PRINT,
    "tsconfig.json": tsconfig({ types: [] }),
    "queue.mjs":
      'import { createQueue } from "behest/queue"; createQueue({ name: "q", url: process.argv[2], commands: [] });',
  });
  await npmInstall(cwd, inject("tarball"), locked("zod3"));
  expect(await compile(cwd)).toBe("");
  expect(await node(cwd, "out/a.mjs")).toBe(EXPECTED);

  expect(readdirSync(join(cwd, "node_modules")).filter((name) => !name.startsWith("."))).toEqual([
    "behest",
    "devalue",
    "uuid",
    "yaml",
    "zod",
  ]);
  for (const [scheme, driver] of [
    ["postgres", "pg"],
    ["redis", "ioredis"],
  ]) {
    const { stderr } = await exec("node", ["queue.mjs", `${scheme}://127.0.0.1`], { cwd });
    expect(stderr).toMatch(`run npm install bullmq ${driver}`);
  }
});

test("in both formats, every entry point works on the one core", async () => {
  const postgres = await startPostgres();
  onTestFinished(() => postgres.stop());
  const program = (load) => `(async () => {
    const [{ Command, InvalidFault, configure }, { createQueue }, { logTo }, { tracing }, { recordFixtures }, { pgTransaction }, { Pool }] =
      await Promise.all(["behest", "behest/queue", "behest/inspect", "behest/otel", "behest/testing", "behest/transactions", "pg"].map((name) => ${load}(name)));
    const db = new Pool({ connectionString: "${postgres.url}" });
    const logger = { info: (_, message) => console.log(message), warn() {}, error: console.log };
    configure({ services: { db }, transaction: pgTransaction("db"), use: [logTo(logger), tracing(), recordFixtures()] });
    class Ask extends Command.with({ transactional: true }) {
      async execute() { return (await this.services.db.query("select 42 as n")).rows[0].n; }
    }
    const queue = createQueue({ name: "q", url: "${postgres.url}", commands: [Ask] });
    queue.work();
    const { result } = await (await queue.enqueue(Ask)).outcome();
    console.log(result, await queue.enqueue(Ask, null).catch((error) => error instanceof InvalidFault));
    await Promise.all([queue.close(), db.end()]);
  })();`;
  const cwd = scratch({
    "package.json": manifest(),
    "a.mjs": program("import"),
    "a.cjs": program("require"),
  });
  await npmInstall(cwd, inject("tarball"), locked("zod"));
  for (const peer of ["bullmq", "pg", "@opentelemetry"])
    symlinkSync(join(ROOT, "node_modules", peer), join(cwd, "node_modules", peer));

  expect(await node(cwd, "a.mjs")).toBe("Ask success\n42 true");
  expect(await node(cwd, NO_REQUIRE_ESM, "a.cjs")).toBe("Ask success\n42 true");
});

test("in both formats, a job waits on PGlite, with neither pg nor ioredis installed", async () => {
  const program = (load) => `(async () => {
    const [{ Sequence }, { createQueue }, { sleep, waitFor }, { PGlite }, { z }] =
      await Promise.all(["behest", "behest/queue", "behest/waits", "@electric-sql/pglite", "zod"].map((name) => ${load}(name)));
    class Paid extends waitFor({ output: z.object({ paymentId: z.string() }) }) {}
    class Trial extends sleep({ days: 14 }) {}
    class Subscribe extends Sequence.step(Paid).step(Trial) {}
    const pglite = new PGlite();
    const queue = createQueue({ name: "q", connection: { pglite }, commands: [Subscribe] });
    queue.work();
    const job = await queue.enqueue(Subscribe);
    await job.send(Paid, { paymentId: "p1" });
    const { wait } = await job.settled();
    await job.wake();
    console.log(wait.name, (await job.outcome()).context.paymentId);
    await queue.close();
    await pglite.close();
  })();`;
  const cwd = scratch({
    "package.json": manifest(),
    "a.mjs": program("import"),
    "a.cjs": program("require"),
  });
  const peers = ["zod", "bullmq", "@electric-sql/pglite"].map(locked);
  await npmInstall(cwd, "--ignore-scripts", inject("tarball"), ...peers);
  const drivers = readdirSync(join(cwd, "node_modules")).filter((name) =>
    /^(pg|ioredis)$/.test(name),
  );
  expect(drivers).toEqual([]);

  expect(await node(cwd, "a.mjs")).toBe("Trial p1");
  expect(await node(cwd, NO_REQUIRE_ESM, "a.cjs")).toBe("Trial p1");
});

// npm installs every development dependency, and builds the package.
test("from a git URL", { timeout: 1_200_000 }, async () => {
  const repository = scratch();
  for (const name of [
    "package.json",
    "package-lock.json",
    "tsconfig.json",
    "tsup.config.ts",
    ".gitignore",
    "src",
  ]) {
    cpSync(join(ROOT, name), join(repository, name), { recursive: true });
  }
  const settings = [
    "user.name=test",
    "user.email=test@example.com",
    "commit.gpgsign=false",
  ].flatMap((each) => ["-c", each]);
  for (const args of [["init"], ["add", "."], ["commit", "-m", "All"]])
    await outputOf("git", [...settings, ...args], { cwd: repository });

  const cwd = scratch({ "package.json": manifest(), "a.mjs": IMPORTS + SEQUENCE + PRINT });
  await npmInstall(cwd, `git+file://${repository}`, locked("zod"));
  expect(await node(cwd, "a.mjs")).toBe(EXPECTED);
});

async function bundle(contents) {
  const stdin = { contents, resolveDir: inject("project") };
  const { outputFiles, metafile } = await build({
    stdin,
    bundle: true,
    minify: true,
    format: "esm",
    platform: "browser",
    write: false,
    metafile: true,
  });
  const packages = Object.keys(metafile.inputs).flatMap(
    (path) => /node_modules\/([^/]+)/.exec(path)?.[1] ?? [],
  );
  return { code: outputFiles[0].text, packages: [...new Set(packages)].sort() };
}

test("the core bundles for a browser from uuid alone, in under 37 kB", async () => {
  const { code, packages } = await bundle('export * from "behest";');
  expect(packages).toEqual(["behest", "uuid"]);
  expect(gzipSync(code, { level: 9 }).length).toBeLessThan(37_000);
});

test("behest/waits bundles for a browser too, where a sleep is a timer", async () => {
  const { code, packages } = await bundle(`import { sleep } from "behest/waits";
    class Pause extends sleep(1) {}
    console.log((await Pause.call()).status);`);
  expect(packages).toEqual(["behest", "uuid"]);
  expect(await node(scratch({ "a.mjs": code }), "a.mjs")).toBe("success");
});

if (hasProgram("chromium")) {
  test("minified, in a real browser", async () => {
    const { code } = await bundle(`${IMPORTS}${SEQUENCE} document.title = await run();`);
    const server = createServer(({ url }, response) => {
      response.setHeader("content-type", url === "/a.js" ? "text/javascript" : "text/html");
      response.end(url === "/a.js" ? code : '<script type="module" src="/a.js"></script>');
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => server.close());

    const quiet = ["gpu", "quic", "background-networking", "component-update", "sync"].map(
      (what) => `--disable-${what}`,
    );
    const page = await outputOf("chromium", [
      ...["--headless", "--no-first-run", ...quiet, `--user-data-dir=${scratch()}`],
      ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
      ...["--virtual-time-budget=5000", "--dump-dom", `http://127.0.0.1:${server.address().port}/`],
    ]);
    expect(page).toMatch(`<title>${EXPECTED}</title>`);
  });
}
