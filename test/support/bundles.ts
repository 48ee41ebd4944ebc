import { fork } from "node:child_process";
import { writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, join } from "node:path";
import { build } from "esbuild";
import { madeOnce } from "./made-once.js";
import { ROOT } from "./programs.js";

// Workers are started by the hundred, and would spend most of their lives finding and compiling their modules.

const PEERS = ["bullmq", "pg", "ioredis"];
const OPTIONS = { bundle: true, platform: "node", minifyWhitespace: true, logLevel: "error" };

/** Each as one file, where the queue looks for it. */
async function bundlePeers(folder) {
  const require = createRequire(import.meta.url);
  for (const name of PEERS) {
    const outfile = join(folder, name, "index.js");
    const external = [...PEERS, "pg-native", "msgpackr-extract"];
    await build({ ...OPTIONS, entryPoints: [require.resolve(name)], outfile, external });
  }
  const { version } = require("ioredis/package.json");
  writeFileSync(join(folder, "ioredis/package.json"), JSON.stringify({ version }));
}

/** Gives a function that starts the program at `entry`, with its settings as JSON. */
export async function forkerOf(entry) {
  await madeOnce("node_modules", bundlePeers);
  const folder = await madeOnce(basename(entry), (to) =>
    build({
      ...OPTIONS,
      entryPoints: [join(ROOT, entry)],
      outfile: join(to, "main.js"),
      define: { "import.meta.url": "__filename" },
      keepNames: true,
      external: PEERS,
    }),
  );
  const execArgv = ["--require", join(ROOT, "test/support/code-cache.cjs")];
  return (given) => fork(join(folder, "main.js"), [JSON.stringify(given)], { execArgv, env: {} });
}
