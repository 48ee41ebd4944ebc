import { randomUUID } from "node:crypto";
import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe } from "../outcome/exception.js";
import { printable } from "../text/printable.js";
import { parseJson, toJson } from "./json.js";
import { MAX_YAML_DEPTH } from "./limits.js";
import { isTooDeep } from "./plain.js";
import { parseYaml, toYaml } from "./yaml.js";

export const EXTENSION = /\.(json|ya?ml)$/i;

/** Reads a JSON or YAML file, as its extension says. An error names the file and the cause. */
export function readData(path: string): unknown {
  try {
    const text = decodeText(readFileSync(path));
    return isJson(path) ? parseJson(text) : parseYaml(text);
  } catch (cause) {
    throw unreadable(path, cause);
  }
}

export function unreadable(path: string, cause: unknown): Error {
  const [why] = describe(cause).message.split("\n");
  return new Error(printable(`Cannot read the fixture ${path}: ${why}`), { cause });
}

/** Writes a file whole or not at all. */
export function writeData(path: string, data: unknown): void {
  const draft = draftBeside(path);
  try {
    writeFileSync(draft, isJson(path) ? toJson(data) : toFaithfulYaml(data));
    renameSync(draft, path);
  } finally {
    rmSync(draft, { force: true });
  }
}

/** A fresh path in the same folder, from which a rename is atomic. */
export function draftBeside(path: string): string {
  mkdirSync(dirname(path), { recursive: true });
  return join(dirname(path), `.draft-${randomUUID()}`);
}

function isJson(path: string): boolean {
  return path.toLowerCase().endsWith(".json");
}

/** JSON is YAML too. It serves for great depth, and for text that the plainer styles would change. */
function toFaithfulYaml(data: unknown): string {
  const json = toJson(data);
  if (isTooDeep(data, MAX_YAML_DEPTH)) return json;
  const yaml = toYaml(data);
  try {
    return toJson(parseYaml(decodeText(Buffer.from(yaml)))) === json ? yaml : json;
  } catch {
    return json;
  }
}

/** UTF-16 shows by its byte-order mark, or by the zero byte in a first character that is ASCII. */
function decodeText(bytes: Uint8Array): string {
  const [first, second] = bytes;
  const isLittle = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const isBig = (first === 0xfe && second === 0xff) || first === 0;
  const encoding = isLittle ? "utf-16le" : isBig ? "utf-16be" : "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/\r\n?/g, "\n");
  } catch {
    throw new Error(`it is not valid ${encoding.toUpperCase()} text; save it as UTF-8`);
  }
}
