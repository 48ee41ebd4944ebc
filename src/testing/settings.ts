import { join, resolve } from "node:path";
import { BOOLEAN, checkOptions, either, listOf, TEXT } from "../command/check-options.js";
import { nameOf } from "../command/definition.js";
import type { CommandType } from "../command/types.js";
import { kebab } from "../text/words.js";

/** A command's `static fixtures`, which overrides the recorder's options for that command. */
export interface FixtureSettings {
  /** Whether to record it, whatever `commands` says. */
  save?: boolean | undefined;
  /** The file for what it reads, from `dir`; or `false` for none. */
  stub?: string | boolean | undefined;
  /** The file for what it writes, from `dir`; or `false` for none. */
  mock?: string | boolean | undefined;
  /** The keys to save, where `"!name"` leaves one out. */
  keys?: readonly string[] | undefined;
}

export const NAMES = listOf("names", (name) => typeof name === "string");
const PATH = either(TEXT, BOOLEAN);

export function settingsOf(type: CommandType): FixtureSettings {
  const { fixtures = {} } = type as { fixtures?: FixtureSettings };
  checkOptions(`${nameOf(type)}.fixtures`, fixtures, {
    save: BOOLEAN,
    stub: PATH,
    mock: PATH,
    keys: NAMES,
  });
  return fixtures;
}

/** Whether a list of names lets `name` through. With only `"!name"` entries, all others pass. */
export function selects(names: readonly string[] | undefined, name: string): boolean {
  if (!names) return true;
  if (names.includes(`!${name}`)) return false;
  return names.includes(name) || (names.length > 0 && names.every((each) => each.startsWith("!")));
}

/** Where a command's fixture is. A path with no extension stands for a file in any format. */
export interface Places {
  readonly folder: string;
  readonly stub: string | undefined;
  readonly mock: string | undefined;
  readonly fault: string;
  readonly omitted: string;
  /** The paths that a parent class names. They are its files, which a subclass may only read. */
  readonly inherited: { readonly stub?: string; readonly mock?: string };
}

export function placesOf(type: CommandType, dir = "test/fixtures"): Places {
  const name = nameOf(type);
  const folder = resolve(dir, kebab(name) || Buffer.from(name).toString("hex"));
  const settings = settingsOf(type);
  const inherited: { stub?: string; mock?: string } = {};
  const place = (part: "stub" | "mock"): string | undefined => {
    const setting = settings[part] ?? true;
    if (typeof setting === "string") {
      if (Object.hasOwn(type, "fixtures")) return resolve(dir, setting);
      inherited[part] = resolve(dir, setting);
    }
    return setting ? join(folder, part) : undefined;
  };
  return {
    folder,
    stub: place("stub"),
    mock: place("mock"),
    fault: join(folder, "fault"),
    omitted: join(folder, "omitted"),
    inherited,
  };
}
