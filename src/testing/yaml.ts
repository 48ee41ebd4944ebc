import { isAlias, isMap, isNode, isPair, isScalar, isSeq, type Pair, stringify } from "yaml";
import { checkNumber, mayUnfold, refusal, repeatedKey } from "./limits.js";
import { isRecord } from "./plain.js";
import { nodesOf } from "./yaml-nodes.js";

export function toYaml(data: unknown): string {
  // Version 1.1 quotes `no` and `2024-01-01`, so that a reader of either version sees strings.
  return stringify(data, { aliasDuplicateObjects: false, compat: "yaml-1.1" });
}

export function parseYaml(text: string): unknown {
  return new Reader().read(nodesOf(text));
}

/** Turns nodes into values in one pass. yaml's own checks of keys and aliases take quadratic time. */
class Reader {
  readonly #anchors = new Map<string, { value: unknown; size: number }>();
  readonly #path: (string | number)[] = [];
  #written = 0;
  /** The count of values so far, with each alias unfolded. */
  #size = 0;

  read(node: unknown): unknown {
    this.#written++;
    if (isAlias(node)) return this.#alias(node.source);
    const anchor = isNode(node) ? node.anchor : undefined;
    const before = this.#size++;
    if (anchor) this.#anchors.delete(anchor);
    const value = this.#valueOf(node);
    if (anchor) this.#anchors.set(anchor, { value, size: this.#size - before });
    return value;
  }

  #alias(name: string): unknown {
    const anchored = this.#anchors.get(name);
    if (!anchored) throw refusal(this.#path, `holds *${name}, but no &${name} ends before it`);
    this.#size += anchored.size;
    if (mayUnfold(this.#written, this.#size)) return anchored.value;
    throw refusal(this.#path, "has aliases that unfold into more than a million values");
  }

  #valueOf(node: unknown): unknown {
    if (isPair(node)) return this.#object([node]);
    if (isMap(node)) {
      if (node.tag !== "tag:yaml.org,2002:set") return this.#object(node.items);
      return new Set(node.items.map(({ key }) => this.read(key)));
    }
    if (isSeq(node)) {
      if (node.tag !== "tag:yaml.org,2002:omap") {
        return node.items.map((item, index) => this.#under(index, item));
      }
      const pairs = node.items as Pair[];
      return new Map(pairs.map(({ key, value }) => [this.read(key), this.read(value)]));
    }
    if (!isScalar(node)) return null;
    if (typeof node.value === "number") checkNumber(this.#path, String(node.source), node.value);
    return node.value;
  }

  #under(key: string | number, node: unknown): unknown {
    this.#path.push(key);
    const value = this.read(node);
    this.#path.pop();
    return value;
  }

  #object(pairs: readonly Pair[]): object {
    const values = new Map<string, unknown>();
    const own = new Set<string>();
    for (const { key, value } of pairs) {
      if (isScalar(key) && typeof key.value === "symbol") this.#merge(values, this.read(value));
      else {
        const name = this.#nameOf(key);
        if (own.has(name)) throw repeatedKey([...this.#path, name]);
        own.add(name);
        values.set(name, this.#under(name, value));
      }
    }
    return Object.fromEntries(values);
  }

  /** `<<`, which gives way to the keys that are there. */
  #merge(values: Map<string, unknown>, sources: unknown): void {
    for (const source of [sources].flat()) {
      if (!isRecord(source)) throw refusal(this.#path, "merges (<<) something that is not a map");
      for (const key of Object.keys(source)) if (!values.has(key)) values.set(key, source[key]);
    }
  }

  /** A key is its text: `007` is not 7. */
  #nameOf(key: unknown): string {
    if (isScalar(key) && !key.anchor) return String(key.source);
    const name = this.read(key);
    if (typeof name !== "object") return String(name);
    throw refusal(this.#path, "has a key that is not text");
  }
}
