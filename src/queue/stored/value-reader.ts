import { emptyOf, fill, type Kind, unpackOne, type Written, writtenAs } from "./value-shapes.js";
import { ValueWriter } from "./value-writer.js";

type Tagged = [tag: Kind | "p" | "#" | "@" | "+" | "=", ...rest: unknown[]];

type Change = [id: number, shape: Tagged, head?: number, tail?: number];

type Parts = [pieces: unknown[], changes: Change[], value: unknown, commit?: string];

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
    written.set(objects[id] as object, writtenAs(id, objects[id] as object, shape));
  }
  const pieces = reader.pieces.map((piece) => JSON.stringify(piece));
  return { values: values.map(resolve), writer: new ValueWriter(pieces, written, objects.length) };
}

class Reader {
  readonly pieces: unknown[] = [];
  /** By id. */
  readonly shapes: { kind: Kind; members: unknown[] }[] = [];

  read(record: string, committed: ReadonlySet<string>): unknown {
    const [pieces, changes, value, commit] = JSON.parse(record) as Parts;
    for (const piece of pieces) this.pieces.push(piece);
    for (const [id, [kind, ...written], head = 0, tail = 0] of changes) {
      // Read all the same, since the objects in it take their ids.
      const between = this.#members(written, []);
      if (commit !== undefined && !committed.has(commit)) continue;
      const members = this.shapes[id]?.members ?? [];
      const end = members.splice(members.length - tail);
      members.length = head;
      for (const member of between.concat(end)) members.push(member);
      this.shapes[id] = { kind: kind as Kind, members };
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
      else if (tag === "=") this.#repeat(rest as [number, number, number], into);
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

  #repeat([id, from, count]: [number, number, number], into: unknown[]): void {
    for (let at = from; at < from + count; at++) into.push(this.shapes[id]?.members[at]);
  }
}
