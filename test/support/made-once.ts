import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { inject } from "vitest";

/** A folder that `make` fills for the first test file of a run that asks. The others wait for it. */
export async function madeOnce(name, make) {
  const folder = join(inject("sharedFolder"), name);
  const done = `${folder}.done`;
  const isFirst = mkdirSync(folder, { recursive: true }) !== undefined;
  if (isFirst) await make(folder).finally(() => writeFileSync(done, ""));
  while (!existsSync(done)) await sleep(50);
  return folder;
}
