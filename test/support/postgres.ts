import { chmodSync, existsSync, mkdtempSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { preparePostgres, servePostgres } from "../../examples/queue/postgres.js";
import { madeOnce } from "./made-once.js";
import { outputOf } from "./programs.js";

/** Servers and connections are short-lived here, so what counts is how much each takes to start. */
const QUICK = [
  "scram_iterations=1",
  "shared_buffers=16MB",
  "shared_preload_libraries=plpgsql",
  "full_page_writes=off",
  "wal_init_zero=off",
  "io_method=sync",
  "jit=off",
]
  .map((setting) => `--set=${setting}`)
  .concat("--wal-segsize=1");

/** Starts a throwaway PostgreSQL on a copy of an empty cluster, since `initdb` takes seconds. */
export async function startPostgres() {
  const template = await madeOnce("postgres", (to) => preparePostgres(to, QUICK));
  const folder = mkdtempSync(join(tmpdir(), "behest-postgres-"));
  chmodSync(folder, 0o755);
  // Node's own `cp` would not keep the owner.
  await outputOf("cp", ["-a", join(template, "data"), folder]);
  const programs = join(template, "node_modules");
  if (existsSync(programs)) symlinkSync(programs, join(folder, "node_modules"));
  return servePostgres(folder);
}
