import { chmodSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** Gives the test files of one run a folder for what they need to make only once. */
export default function shareFolder({ provide }) {
  const folder = mkdtempSync(join(tmpdir(), "behest-shared-"));
  // PostgreSQL may run as another user.
  chmodSync(folder, 0o755);
  provide("sharedFolder", folder);
  return () => rmSync(folder, { recursive: true, force: true });
}
