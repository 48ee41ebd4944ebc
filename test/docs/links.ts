import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";

const proseOf = (path) => readFileSync(path, "utf8").replace(/^```.*?^```/gms, "");

/** As GitHub makes them: a heading that repeats gets a number. */
function anchorsIn(path) {
  const prose = proseOf(path);
  const anchors = new Set([...prose.matchAll(/<a id="(.*?)"/g)].map(([, id]) => id));
  for (const [, title] of prose.matchAll(/^#+ (.*)/gm)) {
    const slug = title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-");
    let anchor = slug;
    for (let repeat = 1; anchors.has(anchor); repeat++) anchor = `${slug}-${repeat}`;
    anchors.add(anchor);
  }
  return anchors;
}

/** The relative links, in a folder's own pages and those under its docs/, that lead nowhere in it. */
export function brokenLinksIn(root) {
  const docs = readdirSync(join(root, "docs"), { recursive: true }).map((name) => `docs/${name}`);
  const pages = [...readdirSync(root), ...docs].filter((name) => name.endsWith(".md"));
  return pages.flatMap((page) =>
    [...proseOf(join(root, page)).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)]
      .filter(([, file, anchor]) => {
        const path = join(root, file ? join(dirname(page), file) : page);
        if (relative(root, path).startsWith("..") || !existsSync(path)) return true;
        return anchor && !anchorsIn(path).has(anchor);
      })
      .map(([link]) => `${page}: ${link.slice(1)}`),
  );
}
