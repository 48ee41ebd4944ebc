import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../support/programs.js";

const { packages } = JSON.parse(readFileSync(join(ROOT, "package-lock.json"), "utf8"));

/** What to give `npm install` for the version that the checkout has: `zod3` gives `zod@3.25.76`. */
export function locked(alias) {
  const { name = alias, version } = packages[`node_modules/${alias}`];
  return `${name}@${version}`;
}

/** A `package.json` that holds behest's own dependencies at the versions that the checkout has. */
export function manifest(fields = {}) {
  const overrides = Object.fromEntries(
    Object.keys(packages[""].dependencies).map((name) => [
      name,
      packages[`node_modules/${name}`].version,
    ]),
  );
  return JSON.stringify({ ...fields, overrides });
}
