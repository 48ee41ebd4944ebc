import { once } from "node:events";
import { copyFileSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { build } from "esbuild";
import { beforeAll, expect, test } from "vitest";
import { run } from "../../src/cli/jobs.js";
import { exec, ROOT, scratch } from "../support/programs.js";

// What `behest jobs` does to a queue is tested in queue/inspecting.test.ts, which has the servers.

const program = join(ROOT, `node_modules/.cache/behest-cli-${process.pid}.mjs`);
/** A server that refuses everyone, as PostgreSQL does for a wrong password. */
let address;

beforeAll(async () => {
  const fields = "SFATAL\0C28P01\0Mpassword authentication failed\0\0";
  const refusal = Buffer.from(`E\0\0\0${String.fromCharCode(4 + fields.length)}${fields}`);
  const server = createServer((socket) => socket.once("data", () => socket.end(refusal)));
  await once(server.listen(0, "127.0.0.1"), "listening");
  address = `127.0.0.1:${server.address().port}`;
  const entryPoints = [join(ROOT, "src/cli/main.ts")];
  await build({ entryPoints, outfile: program, bundle: true, platform: "node", format: "esm" });
  return () => {
    server.close();
    rmSync(program);
  };
});

const behest = (args, { file = program, url = "", cwd = ROOT } = {}) =>
  exec(process.execPath, [file, ...args], { cwd, env: { BEHEST_QUEUE_URL: url, NODE_PATH: "" } });

test.each([
  [[], "give the queue's name with --queue"],
  [["--queue"], "--queue"],
  [["--queue=q", "--url="], "with --url, or in BEHEST_QUEUE_URL"],
  [["--queue=q", "--url=shop"], "must start with postgres:// or redis://"],
  [["--queue=q", "--prefix=a b"], "--prefix must be 1 to 256 ASCII characters"],
  [["--queue=q", "--sate=stuck"], "unknown option --sate"],
  [["--queue=q", "--state=failed"], "--state must be one of waiting,"],
  [["--queue=q", "--limit=0"], '--limit must be a whole number from 1, got "0"'],
  [["--queue=q", "--offset=1e3"], "--offset must be"],
  [["--queue=q", "kill", "a"], 'got "kill"'],
  [["--queue=q", "list", "a"], "list takes no id"],
  [["--queue=q", "cancel"], "cancel takes one id"],
  [["--queue=q", "remove", "a", "b"], "remove takes one id"],
  [["--queue=q", "remove", "a", "--state=finished"], "--state is for list"],
])("%j is a wrong command line", async (args, message) => {
  const env = { BEHEST_QUEUE_URL: `postgres://${address}/shop` };
  await expect(run(args, env)).rejects.toThrow(message);
});

test("a password is never printed, and the exit code tells a wrong line from a failure", async () => {
  const url = `postgres://shop:hunter2@${address}/shop?password=hunter2`;
  const results = await Promise.all([
    behest(["jobs", "--queue", "shop"], { url }),
    behest(["jobs", "--queue", "shop", url]),
    behest(["jobs", "--queue", "shop"], { url: `postgres://${address}/hunter2@${address}` }),
    behest([url]),
  ]);
  expect(results.map(({ code }) => code)).toEqual([1, 2, 2, 1]);
  expect(results[0].stderr).toBe(
    `behest: Cannot reach the queue at postgres://${address}: password authentication failed\n`,
  );
  expect(JSON.stringify(results)).not.toMatch("hunter2");
});

test("with no BullMQ the generator works, and jobs says what to install", async () => {
  const cwd = scratch({ "package.json": "{}" });
  const file = join(cwd, "cli.mjs");
  copyFileSync(program, file);
  const [generated, help, listed] = await Promise.all([
    behest(["generate", "command", "Ping"], { file, cwd }),
    behest(["jobs", "--help"], { file, cwd }),
    behest(["jobs", "--queue=shop"], { file, cwd, url: `postgres://${address}/shop` }),
  ]);
  expect(generated).toMatchObject({ code: 0, stdout: expect.stringContaining("ping.ts") });
  expect(help).toMatchObject({ code: 0, stdout: expect.stringContaining("behest jobs wake ID") });
  expect(listed).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("npm install bullmq pg"),
  });
});
