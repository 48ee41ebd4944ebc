import { type Kind, kindOf, packOne, type Shape, shapeOf } from "./value-shapes.js";

/** An object as it was last written. */
export interface Written {
  readonly id: number;
  shape: Shape;
}

/** Longer text becomes a piece. */
const SHORT = 128;
const PLAIN = /^[\w .-]*$/;
/** Members become pieces in runs of this many, so that a list which has grown costs only its end. */
const RUN = 32;
/** Deeper objects are packed whole, which keeps the stack short. */
const DEEPEST = 200;

/**
 * Writes one job's records. An object is written once, and then only when it has changed; a copy
 * costs a few bytes. Shared and circular references hold across records.
 */
export class ValueWriter {
  readonly #pieceNumbers: Map<string, number>;
  #pieceCount: number;
  /** Saves making the text of a long string again. */
  readonly #strings = new Map<string, string>();
  #newPieces: string[] = [];
  #changed = new Set<object>();

  /** It goes on from the `pieces` and the `count` objects of earlier records. */
  constructor(
    pieces: readonly string[] = [],
    private readonly written = new WeakMap<object, Written>(),
    private count = 0,
  ) {
    this.#pieceNumbers = new Map(pieces.map((text, number) => [text, number]));
    this.#pieceCount = pieces.length;
  }

  has(value: object): boolean {
    return this.written.has(value);
  }

  knows(text: string): boolean {
    return this.#strings.has(text);
  }

  /** Finds what was changed in place under `value`, for the next record. Gives how much it read. */
  scan(value: object): number {
    let cost = 0;
    const seen = new Set([value]);
    for (const each of seen) {
      const before = this.written.get(each)?.shape;
      const kind = before?.kind === "x" ? "x" : kindOf(each);
      if (!before && kind === "x") continue;
      const now = shapeOf(each, kind);
      if (before && !isSame(before, now)) this.#changed.add(each);
      cost += kind === "x" ? (now.members[0] as string).length / SHORT : now.members.length;
      for (const member of now.members) {
        if (typeof member === "object" && member !== null) seen.add(member);
      }
    }
    return cost;
  }

  /** The record of `value`, which must be storable. What hangs on a `commit` is written again later. */
  write(value: object, commit?: string): string {
    const changes = [...this.#changed].map((each) => {
      const written = this.written.get(each) as Written;
      const shape = shapeOf(each, written.shape.kind === "x" ? "x" : kindOf(each));
      if (!commit) written.shape = shape;
      return `[${written.id},${this.#shape(shape, 0)}]`;
    });
    const text = this.#value(value, 0);
    const record = `[[${this.#newPieces}],[${changes}],${text}${commit ? `,"${commit}"` : ""}]`;
    this.#newPieces = [];
    this.#changed = new Set();
    return record;
  }

  #value(value: unknown, depth: number): string {
    if (typeof value === "string") return this.#string(value);
    if (value === null || typeof value === "boolean") return `${value}`;
    if (Number.isFinite(value) && !Object.is(value, -0)) return `${value}`;
    if (typeof value !== "object") return `["p",${this.#string(packOne(value))}]`;

    const known = this.written.get(value);
    if (known) return `["#",${known.id}]`;
    const kind: Kind = depth > DEEPEST ? "x" : kindOf(value);
    const shape = shapeOf(value, kind);
    this.written.set(value, { id: this.count++, shape });
    const text = this.#shape(shape, depth);
    return text.length > SHORT ? this.#piece(text) : text;
  }

  #string(value: string): string {
    // Most are keys, which are quicker to test than to escape.
    if (value.length <= SHORT) return PLAIN.test(value) ? `"${value}"` : JSON.stringify(value);
    const text = this.#strings.get(value) ?? this.#piece(JSON.stringify(value));
    this.#strings.set(value, text);
    return text;
  }

  #shape({ kind, members }: Shape, depth: number): string {
    const texts = this.#inRuns(members.map((member) => this.#value(member, depth + 1)));
    return texts.length > 0 ? `["${kind}",${texts}]` : `["${kind}"]`;
  }

  #inRuns(texts: string[]): string[] {
    if (texts.length < RUN) return texts;
    const runs: string[] = [];
    let at = 0;
    for (; at + RUN <= texts.length; at += RUN) {
      runs.push(this.#piece(`["+",${texts.slice(at, at + RUN)}]`));
    }
    return this.#inRuns(runs).concat(texts.slice(at));
  }

  #piece(text: string): string {
    let number = this.#pieceNumbers.get(text);
    if (number === undefined) {
      number = this.#pieceCount++;
      this.#pieceNumbers.set(text, number);
      this.#newPieces.push(text);
    }
    return `["@",${number}]`;
  }
}

function isSame(first: Shape, second: Shape): boolean {
  return (
    first.kind === second.kind &&
    first.members.length === second.members.length &&
    first.members.every((member, at) => Object.is(member, second.members[at]))
  );
}
