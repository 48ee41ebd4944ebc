import { chmodSync, existsSync, mkdtempSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { inject } from "vitest";
import { preparePostgres, servePostgres } from "../../examples/queue/postgres.js";
import { outputOf } from "./programs.js";

/** Starts a throwaway PostgreSQL on a copy of an empty cluster, since `initdb` takes seconds. */
export async function startPostgres() {
  const template = await templateIn(inject("sharedFolder"));
  const folder = mkdtempSync(join(tmpdir(), "behest-postgres-"));
  chmodSync(folder, 0o755);
  // Node's own `cp` would not keep the owner.
  await outputOf("cp", ["-a", join(template, "data"), folder]);
  const programs = join(template, "node_modules");
  if (existsSync(programs)) symlinkSync(programs, join(folder, "node_modules"));
  return servePostgres(folder);
}

/** Files that find no template each make one. The first that is whole gets the name. */
async function templateIn(parent) {
  const template = join(parent, "postgres");
  if (existsSync(template)) return template;
  const folder = mkdtempSync(`${template}-`);
  // Every connection would otherwise hash its password 4096 times.
  await preparePostgres(folder, ["--set=scram_iterations=1"]);
  try {
    symlinkSync(folder, template);
  } catch (error) {
    if (error.code !== "EEXIST") throw error;
  }
  return template;
}
