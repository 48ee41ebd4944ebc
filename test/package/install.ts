import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** Packs the package, and installs it with a user's tools in a project outside the checkout. */
export default function install({ provide }) {
  const folder = mkdtempSync(join(tmpdir(), "behest-package-"));
  const npm = (args, cwd) => execFileSync("npm", args, { cwd, encoding: "utf8", stdio: "pipe" });
  const tarball = join(
    folder,
    npm(["pack", "--pack-destination", folder]).trim().split("\n").at(-1),
  );

  const project = join(folder, "project");
  mkdirSync(project);
  writeFileSync(join(project, "package.json"), "{}");
  const tools = [
    "zod@4",
    "valibot@1",
    "@opentelemetry/api@1",
    "jest@30",
    "typescript@latest",
    "@types/node@20",
  ];
  npm(["install", "--ignore-scripts", "--no-audit", tarball, ...tools], project);

  provide("tarball", tarball);
  provide("project", project);
  return () => rmSync(folder, { recursive: true, force: true });
}
