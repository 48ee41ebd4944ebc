import { createHash } from "node:crypto";
import { nameOf, planOf } from "../../command/definition.js";
import type { CommandType } from "../../command/types.js";
import type { List } from "../../compose/entries.js";
import { stagesOf } from "../../compose/stage.js";
import { printOf } from "../../execution/prints.js";
import type { SavedCommand } from "./record.js";

// Formats 1 and 2 tied a job to a digest of all its steps, begun or not.

export function outlineOf(type: CommandType): string {
  return createHash("sha256")
    .update(JSON.stringify(stepsOf(type)))
    .digest("hex")
    .slice(0, 16);
}

function stepsOf(type: CommandType): unknown {
  const stages = stagesOf(type);
  if (!stages) return nameOf(type);
  const { transactional, retry, timesOut } = planOf(type);
  const steps = stages.map(({ kind, types, arms = [], key }) => [
    kind,
    ...types.map(stepsOf),
    ...arms.map((arm) => [arm.key, Boolean(arm.type)]),
    // A step that has gained a key is another step.
    ...(key === undefined ? [] : ["key"]),
  ]);
  return [nameOf(type), transactional, Boolean(retry), timesOut, steps];
}

// In format 2, a loop's list was kept as short digests, which two entries could share.

export function isDigests(list: readonly unknown[]): boolean {
  return typeof list[0] === "number";
}

interface SoFar {
  readonly commands: ReadonlyMap<number, SavedCommand>;
  readonly lists: ReadonlyMap<string, readonly string[]>;
}

/** The prints of the loop at `path`, from the entries that were saved beside its digests. */
export function printsOf({ commands, lists }: SoFar, path: string): string[] {
  const pathOf = (saved: SavedCommand | undefined): string =>
    saved?.parent ? `${pathOf(commands.get(saved.parent))}/${saved.slot}` : "";
  const looping = [...commands.values()].findLast(
    (saved) => saved.answer && `${pathOf(saved)}/${(saved.stage ?? 0) + 1}` === path,
  );
  const { entries = [], numbers } = (looping?.answer ?? {}) as Partial<List>;
  const prints = [...(lists.get(path) ?? [])];
  const known = new Map<unknown, string>();
  for (const [at, entry] of entries.entries()) {
    prints[(numbers?.[at] ?? at + 1) - 1] = printOf(entry, known);
  }
  return Array.from(prints, (print) => print ?? "");
}
