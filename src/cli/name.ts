import { isAbsolute } from "node:path";
import { kebab, wordsOf } from "../text/words.js";

export interface Name {
  readonly className: string;
  /** Without its extension. */
  readonly file: string;
  readonly folders: readonly string[];
}

/** What the generated files import, and the one name that TypeScript allows no class. */
const TAKEN = ["Command", "Sequence", "ApplicationCommand", "Object"];

/** Reads a name as people type it: `ChargeCard`, `charge-card`, `billing/charge_card`. */
export function parseName(typed: string): Name {
  const folders = typed.normalize().split(/[/\\]/);
  const last = folders.pop()?.replace(/\.ts$/, "") ?? "";
  if (isAbsolute(typed) || folders.includes("..") || last === "..") {
    throw new Error(`"${typed}" leaves the commands folder: use --dir to write elsewhere`);
  }
  const badFolder = folders.find(
    (folder) => folder !== "." && !/^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.-]*$/u.test(folder),
  );
  if (badFolder !== undefined)
    throw new Error(`"${typed}" has a folder that is not a valid name: "${badFolder}"`);
  if (!/^\p{L}[\p{L}\p{M}\p{Nd}_-]*$/u.test(last)) {
    throw new Error(
      `"${typed}" is not a valid class name: start with a letter, then use letters, digits, - or _`,
    );
  }

  const words = wordsOf(last === last.toUpperCase() ? last.toLowerCase() : last);
  const className = words
    .map(([first = "", ...others]) => first.toUpperCase() + others.join(""))
    .join("");
  if (TAKEN.includes(className)) throw new Error(`the name ${className} is taken: choose another`);
  return { className, file: kebab(last), folders: folders.filter((folder) => folder !== ".") };
}
