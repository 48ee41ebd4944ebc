import {
  DEEPEST,
  isSame,
  packOne,
  SHORT,
  type Shape,
  shapeOf,
  type Written,
  writtenAs,
} from "./value-shapes.js";
import { type Change, lookUp, type Stored, Survey } from "./value-survey.js";

const PLAIN = /^[\w .-]*$/;
/** Members become pieces in runs of this many, so that a longer copy of a list costs only its end. */
const RUN = 32;
/** Down to this depth, a record's objects are made for it alone, and need not be remembered. */
const FRAME = 2;

/**
 * Writes one job's records. An object is written once, and then only when it has changed; a copy
 * costs a few bytes. Shared and circular references hold across records.
 */
export class ValueWriter implements Stored {
  readonly #pieceNumbers: Map<string, number>;
  #pieceCount: number;
  /** Saves making the text of a long string again. */
  readonly #strings = new Map<string, string>();
  #newPieces: string[] = [];
  #survey: Survey | undefined;
  readonly #copies = new Set<object>();
  #lastCopy: { id: number; members: readonly unknown[] } = { id: 0, members: [] };

  /** It goes on from the `pieces` and the `count` objects of earlier records. */
  constructor(
    pieces: readonly string[] = [],
    readonly objects = new WeakMap<object, Written>(),
    private count = 0,
  ) {
    this.#pieceNumbers = new Map(pieces.map((text, number) => [text, number]));
    this.#pieceCount = pieces.length;
  }

  has(value: object): boolean {
    return this.objects.has(value);
  }

  hasText(text: string): boolean {
    if (text.length <= SHORT) return false;
    return this.#strings.has(text) || this.#pieceNumbers.has(JSON.stringify(text));
  }

  /** The next record holds the changes that it finds, and those of no earlier one. */
  survey(seesChanges: boolean): Survey {
    this.#survey = new Survey(this, seesChanges);
    return this.#survey;
  }

  /** The record of `value`, which must be storable. What hangs on a `commit` is written again later. */
  write(value: object, commit?: string): string {
    const changes: string[] = [];
    for (const [written, change] of this.#survey?.changes ?? []) {
      changes.push(this.#change(written, change, commit !== undefined));
    }
    const text = this.#value(value, 0);
    const record = `[[${this.#newPieces}],[${changes}],${text}${commit ? `,"${commit}"` : ""}]`;
    this.#newPieces = [];
    this.#survey = undefined;
    this.#copies.clear();
    return record;
  }

  /** The next record holds this copy of a context, which nothing will change. Most are much alike. */
  expectCopy(copy: object): void {
    this.#copies.add(copy);
  }

  #change(written: Written, { shape, head, tail, inner }: Change, isInDoubt: boolean): string {
    const { kind, members } = shape;
    const between = members.slice(head, members.length - tail);
    // Runs that start just anywhere would not be those that are stored already.
    const isLocal =
      between.length < RUN || head >= (written.doubtFrom ?? written.shape.members.length);
    const text =
      isLocal && head + tail > 0
        ? `${this.#shape({ kind, members: between }, FRAME)},${head},${tail}`
        : this.#shape(shape, FRAME);

    written.shape = shape;
    written.doubtFrom = isInDoubt ? head : undefined;
    written.inner = inner && lookUp(between, this, inner);
    return `[${written.id},${text}]`;
  }

  #value(value: unknown, depth: number): string {
    if (typeof value === "string") return this.#string(value);
    if (value === null || typeof value === "boolean") return `${value}`;
    if (Number.isFinite(value) && !Object.is(value, -0)) return `${value}`;
    if (typeof value !== "object") return `["p",${this.#string(packOne(value))}]`;

    const known = this.objects.get(value);
    if (known) return `["#",${known.id}]`;
    const id = this.count++;
    const shape = shapeOf(value, depth > DEEPEST);
    if (this.#copies.has(value)) return this.#copy(id, shape);
    if (depth <= FRAME) return this.#shape(shape, depth);
    this.objects.set(value, writtenAs(id, value, shape));
    const text = this.#shape(shape, depth);
    return text.length > SHORT ? this.#piece(text) : text;
  }

  /** Refers to the last copy for what they share, so that a context's width costs a record little. */
  #copy(id: number, { members }: Shape): string {
    const last = this.#lastCopy;
    let text = '["o"';
    for (let at = 0; at < members.length; ) {
      let end = at;
      const most = Math.min(members.length, last.members.length);
      while (end < most && isSame(members[end], last.members[end])) end++;
      if (end - at > 1) text += `,["=",${last.id},${at},${end - at}]`;
      else text += `,${this.#value(members[at], FRAME + 1)}`;
      at = end - at > 1 ? end : at + 1;
    }
    if (members.length * 2 >= last.members.length) this.#lastCopy = { id, members };
    return `${text}]`;
  }

  #string(value: string): string {
    // Most are keys, which are quicker to test than to escape.
    if (value.length <= SHORT) return PLAIN.test(value) ? `"${value}"` : JSON.stringify(value);
    const text = this.#strings.get(value) ?? this.#piece(JSON.stringify(value));
    this.#strings.set(value, text);
    return text;
  }

  #shape({ kind, members }: Shape, depth: number): string {
    if (members.length >= RUN && depth >= FRAME) {
      return `["${kind}",${this.#inRuns(members.map((each) => this.#value(each, depth + 1)))}]`;
    }
    let text = `["${kind}"`;
    for (const member of members) text += `,${this.#value(member, depth + 1)}`;
    return `${text}]`;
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
