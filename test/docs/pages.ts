import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT, scratch } from "../support/programs.js";

export const SHOP = join(ROOT, "test/docs/shop");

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

/** The file that a block's first line names, if any. */
export const nameOf = (code) => /^\/\/ (\S+\.ts)\n/.exec(code)?.[1];

/** The blocks of a page whose first line names a file, and the shop for them to import. */
export function filesOf(page) {
  const named = blocksOf(page).flatMap((code) => {
    const name = nameOf(code);
    return name ? [[name, code]] : [];
  });
  return { "shop.ts": `export * from "${SHOP}.js";`, ...Object.fromEntries(named) };
}
