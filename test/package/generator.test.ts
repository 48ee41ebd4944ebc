import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { exec, outputOf, ROOT } from "../support/programs.js";
import { COMPILERS, compile, INSTALLED, project, tsconfig } from "./project.js";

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

test("the base class takes types or schemas, and keeps its members either way", async () => {
  const cwd = project({
    "package.json": '{ "type": "module" }',
    "tsconfig.json": tsconfig({ declaration: true, skipLibCheck: true }),
    "src/shop.ts": `
      import { Sequence } from "behest";
      import { z } from "zod";
      import { ApplicationCommand } from "./commands/application-command.js";

      export class Price extends ApplicationCommand<{ qty: number }, { total: number }> {
        execute() { this.context.total = this.input.qty * this.rate; }
      }
      export class Charge extends ApplicationCommand.with({
        input: z.object({ total: z.number() }),
        output: z.object({ paid: z.number() }),
      }) {
        execute() {
          this.context.paid = this.input.total + this.rate;
          // @ts-expect-error: not an input
          this.input.qty;
        }
      }
      export class Timed extends ApplicationCommand.with({ timeout: 1000 }) { execute() { return this.rate; } }
      export class Plain extends ApplicationCommand { execute() { return this.rate; } }
      export class Buy extends Sequence.step(Price).step(Charge).step(Timed).step(Plain) {}

      const paid: number = (await Buy.callOrThrow({ qty: 2 })).context.paid;
      console.log(paid, await Timed.run(), await Plain.run(), Charge.team);
      // @ts-expect-error: the input is demanded
      await Price.call({});
      // @ts-expect-error: the input is demanded
      await Charge.call({});`,
    "src/defaults.ts": `
      import { Sequence } from "behest";
      import { ApplicationCommand } from "./commands/application-command.js";

      class Inner extends ApplicationCommand<{ total: number }> { execute() {} }
      class Outer extends ApplicationCommand { async execute() { await Inner.call({ total: 1 }); } }
      console.log((await Outer.call()).children.length);

      const Flow = Sequence.step(Inner);
      Flow.step(Inner, { input: () => ({ total: 1 }) });
      // @ts-expect-error: the strict checks are on
      Flow.step(Inner, { input: () => ({ totl: 1 }) });`,
  });
  await behest(cwd, "init");
  const base = join(cwd, "src/commands/application-command.ts");
  const members = '{ static team = "shop"; protected get rate() { return 5; } }\n';
  writeFileSync(base, readFileSync(base, "utf8").replace(/\{\}\n$/, members));

  for (const version of Object.keys(COMPILERS)) expect(await compile(cwd, version)).toBe("");
  expect(await outputOf("node", ["out/src/shop.js"], { cwd })).toBe("15 5 5 shop\n");
  // By `ambient`, the plain call has become a child.
  expect(await outputOf("node", ["out/src/defaults.js"], { cwd })).toBe("1\n");
});

test.each([
  ["src", [], "commands/ping.ts"],
  ["src/commands", [], "ping.ts"],
  ["docs/guides", [], "../../src/commands/ping.ts"],
  ["src", ["--dir", "app"], "app/ping.ts"],
])("run from %s with %j, it writes %s for the project's runner", async (from, flags, path) => {
  const root = project({
    "package.json": '{ "devDependencies": { "vitest": "4" } }',
    [`${from}/.keep`]: "",
  });
  const cwd = join(root, from);
  const { stdout } = await behest(cwd, "generate", "command", "Ping", ...flags);
  expect(stdout.split("\n")[0]).toBe(`create ${path}`);
  expect(readFileSync(join(cwd, path.replace(".ts", ".test.ts")), "utf8")).toMatch('"vitest"');
});

test.each(["package.json", ".git/HEAD", "src/commands/old.ts"])(
  "a folder with %s is a root, whatever is above it",
  async (marker) => {
    const root = project({ "package.json": "{}", [`app/${marker}`]: "{}", "app/lib/.keep": "" });
    await behest(join(root, "app/lib"), "init");
    expect(readdirSync(join(root, "app/src/commands"))).toContain("application-command.ts");
  },
);

test("a package.json in UTF-16, which npm cannot read either, gets a message", async () => {
  const cwd = project({ "package.json": Buffer.from("\uFEFF{}", "utf16le") });
  expect(await behest(cwd, "init")).toEqual({
    code: 1,
    stdout: "",
    stderr: "behest: cannot read package.json: it must be saved as UTF-8\n",
  });
});
