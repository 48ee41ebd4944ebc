import { availableParallelism } from "node:os";
import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const source = fileURLToPath(new URL("./src", import.meta.url));

/** These tests leave nothing behind in their process, so they can share one and its modules. */
const ENGINE =
  "test/{command,compose,context,contract,execution,outcome,policies,queue,waits}/**/*.test.ts";

const onSource = {
  // Every core is busy, so the collector's own threads would only add work.
  execArgv: ["--single-threaded-gc"],
  globalSetup: ["test/support/shared-folder.ts"],
  setupFiles: ["test/support/quick-wasm.mjs", "test/support/setup.ts"],
};

export default defineConfig({
  resolve: {
    alias: [
      { find: /^behest$/, replacement: `${source}/index.ts` },
      { find: /^behest\/(\w+)$/, replacement: `${source}/$1/index.ts` },
    ],
  },
  test: {
    // The slow tests mostly wait for servers and locks, so more of them run than there are cores.
    maxWorkers: availableParallelism() + 2,
    testTimeout: 300_000,
    hookTimeout: 300_000,
    projects: [
      { extends: true, test: { ...onSource, name: "engine", include: [ENGINE], isolate: false } },
      {
        extends: true,
        test: {
          ...onSource,
          name: "source",
          include: ["test/**/*.test.ts"],
          exclude: ["test/package/**", ENGINE],
          typecheck: {
            enabled: true,
            include: ["test/**/*.test-d.ts"],
            tsconfig: "test/tsconfig.json",
          },
        },
      },
      {
        extends: true,
        test: {
          name: "package",
          include: ["test/package/*.test.ts"],
          globalSetup: ["test/package/install.ts"],
        },
      },
    ],
  },
});
