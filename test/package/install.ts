import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { outputOf, ROOT, writeFiles } from "../support/programs.js";
import { manifest } from "./versions.js";

const tools = (name) => readFileSync(join(ROOT, "test/package/tools", name), "utf8");

/** Packs the package, and installs it with a user's tools in a project outside the checkout. */
export default async function install({ provide }) {
  const folder = mkdtempSync(join(tmpdir(), "behest-package-"));
  const packed = await outputOf("npm", ["pack", "--pack-destination", folder]);
  const tarball = join(folder, packed.trim().split("\n").at(-1));

  const project = writeFiles(join(folder, "project"), {
    "package.json": manifest(JSON.parse(tools("package.json"))),
    "package-lock.json": tools("package-lock.json"),
  });
  const flags = ["--ignore-scripts", "--no-audit", "--prefer-offline"];
  await outputOf("npm", ["install", ...flags, tarball], { cwd: project });

  provide("tarball", tarball);
  provide("project", project);
  return () => rmSync(folder, { recursive: true, force: true });
}
