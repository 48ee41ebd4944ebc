import { DEEPEST, isObject, isSame, type Shape, shapeOf, type Written } from "./value-shapes.js";

/** What the writer has stored already. */
export interface Stored {
  readonly objects: WeakMap<object, Written>;
  hasText(text: string): boolean;
}

/** What a stored object has become. */
export interface Change {
  readonly shape: Shape;
  /** How many members at its start, and at its end, are sure to be as a reader has them. */
  readonly head: number;
  readonly tail: number;
  /** The objects among the first `head` members, where those are all that it had. */
  inner: Written[] | undefined;
}

let lastSurvey = 0;

/**
 * One walk of the values of a record, which finds the stored objects that were changed in place,
 * and measures what is new. Each object is read once, however many values share it.
 */
export class Survey {
  readonly changes = new Map<Written, Change>();
  #bytes = 0;
  readonly #id = ++lastSurvey;
  readonly #new = new Set<object>();
  /** A list and no recursion, since a chain can grow to any length from record to record. */
  readonly #due: Written[] = [];

  constructor(
    private readonly stored: Stored,
    private readonly seesChanges: boolean,
  ) {}

  /** Gives about how many bytes are new. It throws on what cannot be stored, and is then spoilt. */
  walk(value: unknown, isThorough: boolean): number {
    this.#bytes = 0;
    this.#member(value, 0);
    for (let each = this.#due.pop(); each; each = this.#due.pop()) this.#compare(each, isThorough);
    return this.#bytes;
  }

  /** Whether it has been stored, and has the same members still. They may have changed inside. */
  isAsStored(object: object): boolean {
    const written = this.stored.objects.get(object);
    return !!written && written.doubtFrom === undefined && hasShape(object, written.shape, false);
  }

  #member(value: unknown, depth: number): void {
    if (typeof value === "string") {
      if (!this.stored.hasText(value)) this.#bytes += Buffer.byteLength(value) + 3;
    } else if (isObject(value)) {
      const written = this.stored.objects.get(value);
      if (written) this.#meet(written);
      else if (!this.#new.has(value)) this.#add(value, depth);
    } else if (typeof value === "function" || typeof value === "symbol") {
      throw new TypeError(`A ${typeof value} cannot be stored`);
    } else this.#bytes += String(value).length + 1;
  }

  #meet(written: Written): void {
    if (written.survey === this.#id || !this.seesChanges) return;
    written.survey = this.#id;
    this.#due.push(written);
  }

  #add(object: object, depth: number): void {
    this.#new.add(object);
    const { members } = checkedShape(object, depth > DEEPEST);
    this.#bytes += 2;
    for (const member of members) this.#member(member, depth + 1);
  }

  #compare(written: Written, isThorough: boolean): void {
    const { object, shape } = written;
    if (written.doubtFrom !== undefined || !hasShape(object, shape, isThorough)) {
      this.#change(written);
      return;
    }
    written.inner ??= lookUp(shape.members, this.stored, []);
    for (const each of written.inner) this.#meet(each);
  }

  #change(written: Written): void {
    const [before, after] = [
      written.shape,
      checkedShape(written.object, written.shape.kind === "x"),
    ];
    const [head, tail] = sharedEnds(written, after);
    const change: Change = { shape: after, head, tail, inner: undefined };
    this.changes.set(written, change);

    let fresh = after.members.slice(head);
    if (head === before.members.length) {
      // A list that only grows keeps what has been looked up, which is most of its cost.
      written.inner ??= lookUp(before.members, this.stored, []);
      change.inner = written.inner;
      for (const each of written.inner) this.#meet(each);
    } else {
      const gone = new Set(before.members.slice(head, before.members.length - tail));
      fresh = after.members.filter(
        (member, at) =>
          isObject(member) || (at >= head && at < after.members.length - tail && !gone.has(member)),
      );
    }
    for (const member of fresh) this.#member(member, 0);
  }
}

/** Adds what is stored of the objects among `members`, which must all have been written. */
export function lookUp(
  members: readonly unknown[],
  { objects }: Stored,
  into: Written[],
): Written[] {
  for (const member of members) if (isObject(member)) into.push(objects.get(member) as Written);
  return into;
}

function sharedEnds({ shape, doubtFrom }: Written, now: Shape): [head: number, tail: number] {
  const [before, after] = [shape.members, now.members];
  const most = shape.kind === now.kind ? Math.min(before.length, after.length) : 0;
  let [head, tail] = [0, 0];
  while (head < most && isSame(before[head], after[head])) head++;
  if (doubtFrom !== undefined) return [Math.min(head, doubtFrom), 0];
  while (head + tail < most && isSame(before.at(-1 - tail), after.at(-1 - tail))) tail++;
  return [head, tail];
}

function checkedShape(object: object, isPacked: boolean): Shape {
  const shape = shapeOf(object, isPacked);
  if (shape.kind !== "x" && !hasPlainKeys(object)) throw new TypeError("Its keys cannot be stored");
  return shape;
}

/** Makes nothing for a plain object, which is what long lists are full of. Symbols are slow to list. */
function hasShape(object: object, { kind, members }: Shape, isThorough: boolean): boolean {
  if (isThorough && kind !== "x" && !hasPlainKeys(object)) return false;
  let at = 0;
  if (kind === "o" || kind === "n") {
    for (const key in object) {
      if (key !== members[at] || !isSame(object[key as never], members[at + 1])) return false;
      at += 2;
    }
    return at === members.length;
  }
  if (kind === "a" && (object as unknown[]).length !== members.length) return false;
  const now = shapeOf(object, kind === "x");
  if (now.kind !== kind || now.members.length !== members.length) return false;
  while (at < members.length && isSame(now.members[at], members[at])) at++;
  return at === members.length;
}

function hasPlainKeys(object: object): boolean {
  if (Object.hasOwn(object, "__proto__")) return false;
  const symbols = Object.getOwnPropertySymbols(object);
  return !symbols.some((symbol) => Object.prototype.propertyIsEnumerable.call(object, symbol));
}
