import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { freePort } from "../../examples/queue/postgres.js";

/**
 * Starts a throwaway Redis on loopback, with the same controls as `startPostgres` gives.
 * `settings` are the lines of its configuration, and one for a sentinel makes it a sentinel.
 */
export async function startRedis(settings = ["appendonly yes"]) {
  const port = await freePort();
  const dir = mkdtempSync(join(tmpdir(), "behest-redis-"));
  const file = join(dir, "redis.conf");
  writeFileSync(file, ["bind 127.0.0.1", `port ${port}`, `dir "${dir}"`, ...settings].join("\n"));
  const isSentinel = settings.some((line) => line.startsWith("sentinel "));
  let redis;
  const start = () =>
    new Promise((resolve, reject) => {
      let printed = "";
      redis = spawn("redis-server", isSentinel ? [file, "--sentinel"] : [file]).on("error", reject);
      redis.on("exit", () => reject(new Error(printed)));
      redis.stdout.on("data", (text) => {
        printed += text;
        if (/Ready to accept connections|\+monitor /.test(printed)) resolve();
      });
    });
  const halt = () => redis.kill() && once(redis, "exit");

  await start();
  return {
    port,
    url: `redis://127.0.0.1:${port}`,
    async restart(meanwhile) {
      await halt();
      await meanwhile?.();
      await start();
    },
    async stop() {
      await halt();
      rmSync(dir, { recursive: true, force: true });
    },
  };
}
