import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { exec, outputOf, ROOT } from "../support/programs.js";
import { compile, INSTALLED, project, tsconfig } from "./project.js";

const behest = (cwd, ...args) => exec(join(INSTALLED, ".bin/behest"), args, { cwd });

function contentsOf(cwd) {
  const read = (path) => (statSync(path).isFile() ? readFileSync(path, "utf8") : "(folder)");
  return Object.fromEntries(
    readdirSync(cwd, { recursive: true }).map((path) => [path, read(join(cwd, path))]),
  );
}

test.each([
  ["module", {}, ["--test", "out"], /# pass 3/],
  ["commonjs", {}, ["--test", "out"], /# pass 3/],
  ["commonjs", { jest: "30" }, [join(INSTALLED, "jest/bin/jest.js"), "out"], /3 passed, 3 total/],
])(
  "what it writes into a %s project with %j compiles under strict, and its tests pass",
  async (type, devDependencies, runner, passed) => {
    const cwd = project({
      "package.json": JSON.stringify({ type, devDependencies }),
      "tsconfig.json": tsconfig({ declaration: true, skipLibCheck: true }),
    });
    for (const line of [
      "generate command Plain",
      "init",
      "generate command billing/charge-card",
      "generate sequence Checkout",
    ]) {
      expect(await behest(cwd, ...line.split(" "))).toMatchObject({ code: 0, stderr: "" });
    }
    const files = contentsOf(join(cwd, "src/commands"));
    expect(files["plain.ts"]).toMatch("export class Plain extends Command.with(");
    expect(files["billing/charge-card.ts"]).toMatch(
      "export class ChargeCard extends ApplicationCommand.with(",
    );

    expect(await compile(cwd)).toBe("");
    const { stdout, stderr } = await exec("node", runner, { cwd });
    expect(stdout + stderr).toMatch(passed);
  },
);

test("in a project with vitest, the test is for vitest", async () => {
  const cwd = project({ "package.json": '{ "devDependencies": { "vitest": "4" } }' });
  await behest(cwd, "generate", "command", "Ping");
  expect(
    await outputOf("node", [join(ROOT, "node_modules/vitest/vitest.mjs"), "run"], {
      cwd,
      env: { NO_COLOR: "1" },
    }),
  ).toMatch(/Tests +1 passed/);
});

test("names as people type them give the same class", async () => {
  const written = [];
  for (const name of [
    "ChargeCard",
    "chargeCard",
    "charge-card",
    "charge_card",
    "CHARGE_CARD",
    "./charge-card.ts",
  ]) {
    const cwd = project();
    await behest(cwd, "generate", "command", name, "--dir", "app");
    written.push(contentsOf(cwd));
  }
  expect(written[0]["app/charge-card.ts"]).toMatch("export class ChargeCard ");
  expect(written).toEqual(written.map(() => written[0]));
});

test.each([
  [["generate", "command", "2fast"], "not a valid class name"],
  [["generate", "command", 'a"; evil()'], "not a valid class name"],
  [["generate", "command", "a\x1b[2J"], "\\u001b"],
  [["generate", "command", "command"], "is taken"],
  [["generate", "command", "../Out"], "leaves the commands folder"],
  [["generate", "command", "/tmp/Out"], "leaves the commands folder"],
  [["generate", "command", "Taken"], "taken.test.ts already exists: use --force"],
  [["generate", "command", "Fine", "--froce"], "unknown option --froce"],
  [["generate", "command", "Fine", "--dir"], "--dir"],
  [["generate", "command", "Fine", "--dir", "src/commands/taken.test.ts"], "not a directory"],
  [["generate", "command"], "takes one name"],
  [["generate", "widget", "Fine"], 'got "widget"'],
  [["destroy"], "expected init or generate"],
])("%j gets a message, a non-zero exit and no change", async (args, message) => {
  const cwd = project({ "src/commands/taken.test.ts": "mine" });
  const before = contentsOf(cwd);
  expect(await behest(cwd, ...args)).toEqual({
    code: 1,
    stdout: "",
    stderr: expect.stringContaining(message),
  });
  expect(contentsOf(cwd)).toEqual(before);
});

test("--dry-run writes nothing, --force overwrites, and --help lists the flags", async () => {
  const cwd = project({ "src/commands/ping.ts": "mine" });
  const before = contentsOf(cwd);
  const { stdout } = await behest(cwd, "generate", "command", "Ping", "--force", "--dry-run");
  expect(stdout).toBe(
    "would overwrite src/commands/ping.ts\nwould create src/commands/ping.test.ts\n",
  );
  expect(contentsOf(cwd)).toEqual(before);

  await behest(cwd, "generate", "command", "Ping", "--force");
  expect(contentsOf(cwd)["src/commands/ping.ts"]).toMatch("class Ping");
  expect((await behest(cwd, "--help")).stdout).toMatch(/--dir.*--force.*--dry-run/s);
});
