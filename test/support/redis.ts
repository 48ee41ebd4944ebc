import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { freePort } from "../../examples/queue/postgres.js";

/** Starts a throwaway Redis on loopback, with the same controls as `startPostgres` gives. */
export async function startRedis() {
  const port = await freePort();
  const dir = mkdtempSync(join(tmpdir(), "behest-redis-"));
  const flags = ["--bind", "127.0.0.1", "--port", `${port}`, "--dir", dir, "--appendonly", "yes"];
  let redis;
  const start = () =>
    new Promise((resolve, reject) => {
      let printed = "";
      redis = spawn("redis-server", flags).on("error", reject);
      redis.on("exit", () => reject(new Error(printed)));
      redis.stdout.on("data", (text) => {
        printed += text;
        if (printed.includes("Ready to accept connections")) resolve();
      });
    });
  const halt = () => redis.kill() && once(redis, "exit");

  await start();
  return {
    url: `redis://127.0.0.1:${port}`,
    async restart(meanwhile) {
      await halt();
      await meanwhile?.();
      await start();
    },
    async stop() {
      await halt();
      rmSync(dir, { recursive: true });
    },
  };
}
