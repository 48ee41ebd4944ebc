import {
  existsSync,
  mkdirSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { kindOf } from "../context/context.js";
import { describe } from "../outcome/exception.js";
import { fromSafeName, toSafeName } from "../text/safe-name.js";
import { draftBeside, EXTENSION, readData, unreadable, writeData } from "./file.js";
import { refusal, TOO_DEEP } from "./limits.js";
import { fromPlain, isRecord, isTooDeep, sorted } from "./plain.js";

export type Format = "json" | "yaml";
export type Layout = "file" | "dir";

/** Saves values at a place, and removes what an earlier recording left there in another form. */
export function save(
  place: string,
  values: Iterable<[string, unknown]>,
  format: Format,
  layout: Layout,
): void {
  const all = [...values];
  const asFolder = layout === "dir" && canNameFiles(all.map(([key]) => toSafeName(key)));
  const path = EXTENSION.test(place) || asFolder ? place : `${place}.${format}`;
  if (EXTENSION.test(path)) writeData(path, sorted(all));
  else saveFolder(path, all, format);
  for (const stale of formsOf(place)) if (stale !== path) remove(stale);
}

export function clear(place: string): void {
  for (const path of formsOf(place)) remove(path);
}

/** The values at a place, in whichever form they were saved; `undefined` if there are none. */
export function load(place: string): Map<string, unknown> | undefined {
  const [path, rival] = formsOf(place);
  if (!path) return undefined;
  if (rival) throw unreadable(path, new Error(`${rival} holds the same part; remove one of them`));
  if (statSync(path).isDirectory()) return loadFolder(path);

  const data = readData(path);
  if (!isRecord(data))
    throw unreadable(path, new Error(`expected an object of keys, got ${kindOf(data)}`));
  return new Map(Object.entries(data).map(([key, each]) => [key, checked(path, key, each)]));
}

export function missing(place: string): Error {
  const path = EXTENSION.test(place) ? place : `${place}.json`;
  return unreadable(path, new Error("no such file was found; record it with recordFixtures()"));
}

function formsOf(place: string): string[] {
  const forms = EXTENSION.test(place) ? [""] : [".json", ".yaml", ".yml", ""];
  return forms.map((extension) => place + extension).filter(existsSync);
}

/** File systems limit the length of a name, and some ignore its case. */
function canNameFiles(names: readonly string[]): boolean {
  const distinct = new Set(names.map((name) => name.toLowerCase()));
  return distinct.size === names.length && names.every((name) => name.length <= 200);
}

function saveFolder(folder: string, values: readonly [string, unknown][], format: Format): void {
  const draft = draftBeside(folder);
  try {
    mkdirSync(draft);
    // Git keeps no empty folder.
    if (values.length === 0) writeFileSync(join(draft, ".gitkeep"), "");
    for (const [key, data] of values) writeData(join(draft, `${toSafeName(key)}.${format}`), data);
    if (existsSync(folder)) remove(folder);
    renameSync(draft, folder);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
}

function loadFolder(folder: string): Map<string, unknown> {
  const values = new Map<string, unknown>();
  for (const name of dataFilesIn(folder)) {
    const path = join(folder, name);
    const key = fromSafeName(name.replace(EXTENSION, ""));
    if (values.has(key)) throw unreadable(path, new Error(`another file holds the key "${key}"`));
    values.set(key, checked(path, key, readData(path)));
  }
  return values;
}

/** Removes a file, or a folder of data files. A `static fixtures` path may name any folder. */
function remove(path: string): void {
  if (statSync(path).isDirectory()) {
    const own = new Set(dataFilesIn(path));
    const foreign = readdirSync(path).find((name) => !name.startsWith(".") && !own.has(name));
    if (foreign) throw new Error(`${path} is not a fixture's folder: it holds ${foreign}`);
  }
  rmSync(path, { recursive: true });
}

function dataFilesIn(folder: string): string[] {
  return readdirSync(folder).filter((name) => EXTENSION.test(name) && !name.startsWith("."));
}

function checked(path: string, key: string, data: unknown): unknown {
  let value: unknown;
  try {
    value = fromPlain(data);
  } catch (cause) {
    const why = `the $value under "${key}" is not valid: ${describe(cause).message}`;
    throw unreadable(path, new Error(why, { cause }));
  }
  if (isTooDeep(value)) throw unreadable(path, refusal([key], TOO_DEEP));
  return data;
}
