import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { madeOnce } from "./made-once.js";

/** Starts a PGlite on a copy of an empty database, since making one takes seconds. */
export async function startPGlite() {
  const { PGlite } = await import("@electric-sql/pglite");
  const folder = await madeOnce("pglite", async (to) => {
    const empty = await PGlite.create();
    const dump = await empty.dumpDataDir("none");
    writeFileSync(join(to, "data.tar"), await dump.bytes());
    await empty.close();
  });
  return PGlite.create({ loadDataDir: new Blob([readFileSync(join(folder, "data.tar"))]) });
}
