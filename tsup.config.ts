import { appendFile, readFile } from "node:fs/promises";
import { defineConfig, type Options } from "tsup";

const entry = {
  index: "src/index.ts",
  transactions: "src/transactions/index.ts",
  inspect: "src/inspect/index.ts",
  otel: "src/otel/index.ts",
  testing: "src/testing/index.ts",
  waits: "src/waits/index.ts",
  queue: "src/queue/index.ts",
};

// Splitting gives the entry points one shared core, and so one configuration and one `Fault`.
const shared: Options = {
  target: "es2022",
  splitting: true,
  treeshake: true,
  removeNodeProtocol: false,
};

/** These have no CommonJS build, so ours carries them, with their licences. */
const ESM_ONLY = { uuid: "LICENSE.md", devalue: "LICENSE" };

export default defineConfig([
  { ...shared, format: "esm", entry: { ...entry, cli: "src/cli/main.ts" }, dts: { entry } },
  {
    ...shared,
    format: "cjs",
    entry,
    dts: true,
    noExternal: Object.keys(ESM_ONLY),
    // Takes uuid's portable build, which needs no `node:` module.
    platform: "neutral",
    external: [/^node:/],
    async onSuccess() {
      for (const [name, file] of Object.entries(ESM_ONLY)) {
        const licence = await readFile(`node_modules/${name}/${file}`, "utf8");
        await appendFile("dist/THIRD-PARTY-LICENSES.txt", `${name}\n\n${licence}\n`);
      }
    },
  },
]);
