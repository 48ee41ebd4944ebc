// The forms in which a step may be told its item: as an entry of a list, a mapped `input`, or what
// a `compute` gives. Each is made anew whenever it is asked for, as a row is read anew.

const BYTES = Symbol("bytes");
const PADDING = " ".repeat(2000);

/** Has no key but a symbol, as the ids of some drivers. */
class ObjectId {
  constructor(name) {
    this[BYTES] = Buffer.from(name);
  }

  toString() {
    return this[BYTES].toString();
  }
}

class Account {
  currency = "EUR";
  #name;

  constructor(name) {
    this.#name = name;
  }

  toString() {
    return this.#name;
  }
}

function withGetter(key, name) {
  class Line {
    #name = name;

    get [key]() {
      return this.#name;
    }
  }
  return new Line();
}

const labelled = (label) => (key, name) => ({ [key]: label(name) });

/** Two of these are equal, to any who looks at the whole, just when they name one item. */
const TRANSPARENT = {
  plain: labelled((name) => name),
  long: labelled((name) => PADDING + name),
  bytes: labelled((name) => Buffer.from(name)),
  deep: labelled((name) => ({ in: [{ in: { in: { name } } }] })),
};

const ENTRIES = {
  ...TRANSPARENT,
  url: labelled((name) => new URL(`shop:${name}`)),
  map: labelled((name) => new Map([["name", name]])),
  objectId: labelled((name) => new ObjectId(name)),
  private: labelled((name) => new Account(name)),
  getter: withGetter,
  counted: (key, name, tries) => ({ [key]: name, tries }),
};

export const FORMS = Object.keys(ENTRIES);
export const isTransparent = (form) => form in TRANSPARENT;
export const entryOf = (form, key, name, tries) => ENTRIES[form ?? "plain"](key, name, tries);

/** The name of the item, from what an entry has under its key. */
export function nameOf(label) {
  if (label instanceof URL) return label.pathname;
  if (label instanceof Map) return label.get("name");
  return label.in ? label.in[0].in.in.name : label.toString().trimStart();
}

/** The ways to make a step's `key` of its number in its group. */
export const KEYS = {
  number: (number) => number - 1,
  text: (number) => `line ${number}`,
  // Each looks like the key of the one before: after an undo, or of a step below it.
  awkward: (number) => ["a", "a~1", "a/1", "a/1~1"][number - 1],
  long: (number) => PADDING + number,
};
