import { Composer, CST, isCollection, isPair, Lexer, LineCounter, Parser } from "yaml";
import { MAX_FILE_DEPTH, MAX_YAML_DEPTH, TOO_DEEP } from "./limits.js";

// A stack overflow inside the yaml package can abort Node, so it is never let near one.

type Collection = CST.BlockMap | CST.BlockSequence | CST.FlowCollection;

/** A deep document is composed in pieces of this many levels. */
const PIECE_DEPTH = 100;

/** The tree of nodes of a text's one document. */
export function nodesOf(text: string): unknown {
  const lines = new LineCounter();
  lines.addNewLine(0);
  const tokens = [...tokensOf(text, lines)];
  const directives = tokens.filter(({ type }) => type === "directive");
  const documents = tokens.filter((token) => token.type === "document");
  if (documents.length > 1) throw new Error("it holds more than one document");

  const compose = (source: CST.Token[]): unknown => {
    const composer = new Composer({ merge: true, uniqueKeys: false, keepSourceTokens: true });
    const [document] = composer.compose(source, true, text.length);
    const problem = document?.errors[0] ?? document?.warnings[0];
    if (!problem) return document?.contents;
    const { line, col } = lines.linePos(problem.pos[0]);
    throw new Error(`${problem.message} at line ${line}, column ${col}`, { cause: problem });
  };

  const pieces = cutUp(documents[0], lines);
  const root = compose(tokens);
  const left = pieces.size > 0 ? [root] : [];
  while (left.length > 0) {
    const node = left.pop();
    if (isPair(node)) left.push(node.key, node.value);
    if (!isCollection(node)) continue;
    const value = pieces.get(node.srcToken);
    if (value) {
      const { offset } = value;
      const start: CST.SourceToken[] = [
        { type: "doc-start", offset, indent: 0, source: "---" },
        { type: "newline", offset, indent: 0, source: "\n" },
      ];
      const piece = compose([...directives, { type: "document", offset, start, value }]);
      node.items = (piece as typeof node).items;
    }
    for (const item of node.items) left.push(item);
  }
  return root;
}

/** Stops at the first token that is too deep. */
function* tokensOf(text: string, lines: LineCounter): Generator<CST.Token> {
  const parser = new Parser(lines.addNewLine);
  for (const lexeme of new Lexer().lex(text)) {
    yield* parser.next(lexeme);
    // The stack also holds the document, and a scalar.
    if (parser.stack.length > MAX_FILE_DEPTH + 2) {
      throw new Error(`line ${lines.linePos(parser.offset).line} ${TOO_DEEP}`);
    }
  }
  yield* parser.end();
}

/**
 * Empties the collections at which a piece begins, and gives each with a copy as it was. A tag such
 * as `!!omap` reads two levels of items, so no piece begins within those.
 */
function cutUp(document: CST.Document | undefined, lines: LineCounter): Map<unknown, Collection> {
  const pieces = new Map<unknown, Collection>();
  const left: { item: CST.CollectionItem; depth: number; isInTag: boolean }[] = [];
  if (document) left.push({ item: document, depth: 0, isInTag: false });

  for (let next = left.pop(); next; next = left.pop()) {
    const { item, depth, isInTag } = next;
    const hasTag = [...item.start, ...(item.sep ?? [])].some(({ type }) => type === "tag");
    for (const token of [item.key, item.value]) {
      if (!CST.isCollection(token)) continue;
      if (depth > MAX_YAML_DEPTH) {
        const { line } = lines.linePos(token.offset);
        throw new Error(`line ${line} has tags nested more than ${MAX_YAML_DEPTH} deep`);
      }
      const isCut = depth >= PIECE_DEPTH && !hasTag && !isInTag;
      for (const inner of token.items) {
        left.push({ item: inner, depth: isCut ? 1 : depth + 1, isInTag: hasTag });
      }
      if (!isCut) continue;
      pieces.set(token, { ...token });
      // The composer takes the next key to begin where this ends.
      if (token.type !== "flow-collection") token.offset = endOf(token);
      token.items = [];
    }
  }
  return pieces;
}

/** The offset at which a collection's last token ends. */
function endOf(collection: Collection): number {
  let last: CST.Token = collection;
  for (let inner = lastIn(last); inner; inner = lastIn(last)) last = inner;
  return last.offset + CST.stringify(last).length;
}

function lastIn(token: CST.Token): CST.Token | undefined {
  if (token.type === "flow-collection" && token.end.length > 0) return token.end.at(-1);
  if (!CST.isCollection(token)) return undefined;
  const items: CST.CollectionItem[] = token.items;
  const parts = items.flatMap(({ start, key, sep = [], value }) => [start, key, sep, value].flat());
  return parts.filter(Boolean).at(-1) ?? undefined;
}
