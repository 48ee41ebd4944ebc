import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT, scratch } from "../support/programs.js";

/** The written pages, without the reference that is made from the doc comments. */
export const PAGES = [
  "README.md",
  ...readdirSync(join(ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];

export const textOf = (page) => readFileSync(join(ROOT, page), "utf8");

export function blocksOf(page, language = "ts|typescript") {
  const blocks = textOf(page).matchAll(new RegExp(`^\`\`\`(?:${language})\\n(.*?)^\`\`\``, "gms"));
  return [...blocks].map(([, code]) => code);
}

/** A scratch folder inside the checkout, from which its packages resolve. */
export function besideSource(files) {
  mkdirSync(join(ROOT, ".scratch"), { recursive: true });
  return scratch(files, join(ROOT, ".scratch"));
}
