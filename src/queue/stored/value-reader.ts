import { emptyOf, fill, type Kind, type Shape, unpackOne } from "./value-shapes.js";
import { ValueWriter, type Written } from "./value-writer.js";

type Tagged = [tag: Kind | "p" | "#" | "@" | "+", ...rest: unknown[]];

type Parts = [pieces: unknown[], changes: [number, Tagged][], value: unknown, commit?: string];

/** Stands for an object until every record has had its say on it. */
class Reference {
  constructor(readonly id: number) {}
}

/** The value of each record, with its objects as the last record left them; and a writer to go on. */
export function readValues(
  records: readonly string[],
  committed: ReadonlySet<string>,
): { values: unknown[]; writer: ValueWriter } {
  const reader = new Reader();
  const values = records.map((record) => reader.read(record, committed));

  const objects = reader.shapes.map(emptyOf);
  const resolve = (member: unknown): unknown =>
    member instanceof Reference ? objects[member.id] : member;
  const written = new WeakMap<object, Written>();
  for (const [id, { kind, members }] of reader.shapes.entries()) {
    const shape = { kind, members: members.map(resolve) };
    fill(objects[id] as object, shape);
    written.set(objects[id] as object, { id, shape });
  }
  const pieces = reader.pieces.map((piece) => JSON.stringify(piece));
  return { values: values.map(resolve), writer: new ValueWriter(pieces, written, objects.length) };
}

class Reader {
  readonly pieces: unknown[] = [];
  /** By id. */
  readonly shapes: Shape[] = [];

  read(record: string, committed: ReadonlySet<string>): unknown {
    const [pieces, changes, value, commit] = JSON.parse(record) as Parts;
    for (const piece of pieces) this.pieces.push(piece);
    for (const [id, [kind, ...members]] of changes) {
      // Read all the same, since the objects in it take their ids.
      const shape = { kind: kind as Kind, members: this.#members(members, []) };
      if (commit === undefined || committed.has(commit)) this.shapes[id] = shape;
    }
    return this.#members([value], [])[0];
  }

  #members(written: readonly unknown[], into: unknown[]): unknown[] {
    for (const each of written) {
      if (!Array.isArray(each)) {
        into.push(each);
        continue;
      }
      const [tag, ...rest] = each as Tagged;
      if (tag === "+") this.#members(rest, into);
      else if (tag === "@") this.#members([this.pieces[rest[0] as number]], into);
      else if (tag === "#") into.push(new Reference(rest[0] as number));
      else if (tag === "p") into.push(unpackOne(this.#members(rest, [])[0] as string));
      else {
        const members: unknown[] = [];
        into.push(new Reference(this.shapes.push({ kind: tag, members }) - 1));
        this.#members(rest, members);
      }
    }
    return into;
  }
}
