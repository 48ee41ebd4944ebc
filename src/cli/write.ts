import { lstatSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";

/** Text by path. */
export type Files = Record<string, string>;

export interface Write {
  readonly path: string;
  readonly text: string;
  /** What the file holds now, if it exists. */
  readonly previous: Buffer | undefined;
}

/** Looks at every path before any is written. */
export function planWrites(files: Files, force: boolean): Write[] {
  return Object.entries(files).map(([path, text]) => {
    const found = lstatSync(path, { throwIfNoEntry: false });
    if (found && !found.isFile()) throw new Error(`${path} exists, and is not a plain file`);
    if (found && !force) throw new Error(`${path} already exists: use --force to overwrite it`);
    return { path, text, previous: found && readFileSync(path) };
  });
}

/** Writes all the files, or leaves things as they were. */
export function write(writes: readonly Write[]): void {
  const undos: (() => void)[] = [];
  try {
    for (const { path, text, previous } of writes) {
      const created = mkdirSync(dirname(path), { recursive: true });
      if (created) undos.unshift(() => rmSync(created, { recursive: true }));
      writeFileSync(path, text);
      undos.unshift(() => (previous ? writeFileSync(path, previous) : rmSync(path)));
    }
  } catch (error) {
    for (const undo of undos) undo();
    throw error;
  }
}
