import { checkNumber, MAX_FILE_DEPTH, refusal, repeatedKey, TOO_DEEP } from "./limits.js";

export function toJson(data: unknown): string {
  return `${JSON.stringify(data, null, 2)}\n`;
}

export function parseJson(text: string): unknown {
  const data = JSON.parse(text);
  checkTokens(text);
  return data;
}

/** `JSON.parse` keeps the last of two equal keys and rounds a long number, and says nothing. */
function checkTokens(text: string): void {
  const tokens = /[{}[\],"]|-?\d[\d.e+-]*/gi;
  const path: (string | number)[] = [];
  /** For each open object its keys so far, and for each open array nothing. */
  const open: (Set<string> | undefined)[] = [];
  let previous = "";

  for (let match = tokens.exec(text); match; match = tokens.exec(text)) {
    const [token] = match;
    const keys = open.at(-1);
    if (token === "{" || token === "[") {
      if (open.length === MAX_FILE_DEPTH) throw refusal(path.slice(0, 1), TOO_DEEP);
      open.push(token === "{" ? new Set() : undefined);
      path.push(0);
    } else if (token === "}" || token === "]") {
      open.pop();
      path.pop();
    } else if (token === ",") {
      if (!keys) path.push(Number(path.pop()) + 1);
    } else if (token === '"') {
      tokens.lastIndex = endOfString(text, match.index);
      if (keys && (previous === "{" || previous === ",")) {
        const key: string = JSON.parse(text.slice(match.index, tokens.lastIndex));
        path[path.length - 1] = key;
        if (keys.has(key)) throw repeatedKey(path);
        keys.add(key);
      }
    } else checkNumber(path, token, Number(token));
    previous = token;
  }
}

function endOfString(text: string, start: number): number {
  let at = start + 1;
  while (text[at] !== '"') at += text[at] === "\\" ? 2 : 1;
  return at + 1;
}
