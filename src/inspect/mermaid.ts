import { nameOf } from "../command/definition.js";
import type { Selector, StepSettings } from "../command/steps.js";
import type { CommandType } from "../command/types.js";
import { type Stage, stagesOf } from "../compose/stage.js";
import { printable } from "../text/printable.js";
import { type Wait, waitOf } from "../waits/wait.js";

/** An arrow that has no head yet: `n3 -->|yes|`. */
type Tail = string;

/** A Mermaid flowchart of a sequence, with its conditions, choices, loops, parallel groups, waits and nested sequences. */
export function toMermaid(sequence: CommandType): string {
  const stages = typeof sequence === "function" ? stagesOf(sequence) : undefined;
  if (!stages) throw new TypeError("toMermaid: expected a class that extends Sequence");
  const chart = new Chart();
  const start = chart.node("([", nameOf(sequence), "])", []);
  chart.node("([", "done", "])", chart.stages(stages, [`${start} -->`]));
  return chart.toString();
}

class Chart {
  readonly #nodes: string[] = [];
  /** Kept for the end: Mermaid puts a node into the first subgraph that mentions it. */
  readonly #arrows: string[] = [];
  #indent = "  ";
  #count = 0;

  node(open: string, label: string, close: string, tails: readonly Tail[]): string {
    const id = `n${++this.#count}`;
    this.#nodes.push(`${this.#indent}${id}${open}${quoted(label)}${close}`);
    this.#arrows.push(...tails.map((tail) => `  ${tail} ${id}`));
    return id;
  }

  stages(stages: readonly Stage[], tails: readonly Tail[]): Tail[] {
    const stopped: Tail[] = [];
    let open = tails;
    for (const stage of stages) {
      const bypassing: Tail[] = [];
      if (stage.kind === "stop")
        open = this.#ask("stop if", stage.question as Selector, "no", open, stopped);
      else {
        if (stage.if) open = this.#ask("if", stage.if, "yes", open, bypassing);
        if (stage.unless) open = this.#ask("unless", stage.unless, "no", open, bypassing);
        open = this.#work(stage, open);
      }
      open = [...open, ...bypassing];
    }
    return [...open, ...stopped];
  }

  toString(): string {
    return ["flowchart TD", ...this.#nodes, ...this.#arrows].join("\n");
  }

  #work(stage: Stage, tails: readonly Tail[]): Tail[] {
    const { kind, types, question, arms = [] } = stage;
    const type = types[0] as CommandType;
    if (kind === "parallel") return this.#parallel(types, tails);
    if (kind === "compute") return [`${this.node("[/", nameOf(type), "/]", tails)} -->`];
    if (kind === "choose") {
      const id = this.node("{", `choose ${textOf(question as Selector)}`, "}", tails);
      return arms.flatMap(({ key, type }) => {
        const tail =
          key === undefined ? `${id} -.->|otherwise|` : `${id} -->|${quoted(key || '""')}|`;
        return type ? this.#step(type, [tail]) : [tail];
      });
    }
    const step = (): Tail[] => this.#step(type, tails, suffixOf(stage));
    return kind === "each" ? this.#group(`each of ${textOf(question as Selector)}`, step) : step();
  }

  /** Gives the arrow for the answer that goes `onward`, and adds the other to `aside`. */
  #ask(
    word: string,
    condition: Selector,
    onward: "yes" | "no",
    tails: readonly Tail[],
    aside: Tail[],
  ): Tail[] {
    const id = this.node("{{", `${word} ${textOf(condition)}`, "}}", tails);
    aside.push(`${id} -->|${onward === "yes" ? "no" : "yes"}|`);
    return [`${id} -->|${onward}|`];
  }

  #step(type: CommandType, tails: readonly Tail[], suffix = ""): Tail[] {
    const label = nameOf(type) + suffix;
    const nested = stagesOf(type);
    if (nested?.length) return this.#group(label, () => this.stages(nested, tails));
    const wait = waitOf(type);
    if (wait) return [`${this.node(">", `${label}: ${waitText(wait)}`, "]", tails)} -->`];
    return [`${this.node("[", label, "]", tails)} -->`];
  }

  #parallel(types: readonly CommandType[], tails: readonly Tail[]): Tail[] {
    // Many ends and many starts meet at one point. A step and the way round it need none.
    const areMany = tails.length > 2 || tails.filter((tail) => tail.endsWith(">")).length > 1;
    const from =
      areMany && types.length > 1 ? [`${this.node("((", "join", "))", tails)} -->`] : tails;
    return this.#group("parallel", () =>
      types.length > 0 ? types.flatMap((type) => this.#step(type, from)) : [...from],
    );
  }

  #group(label: string, draw: () => Tail[]): Tail[] {
    const outer = this.#indent;
    this.#nodes.push(`${outer}subgraph n${++this.#count}[${quoted(label)}]`);
    this.#indent += "  ";
    const tails = draw();
    this.#indent = outer;
    this.#nodes.push(`${outer}end`);
    return tails;
  }
}

/** ` (optional, address as shipping)` */
function suffixOf({ optional, output = {} }: Omit<StepSettings, "key">): string {
  const notes = Object.entries(output).map(([key, name]) => `${key} as ${name}`);
  if (optional) notes.unshift("optional");
  return notes.length > 0 ? ` (${notes.join(", ")})` : "";
}

/** `sleep 14 days`, or `wait for the event, within 30 minutes` */
function waitText({ kind, time }: Wait): string {
  const what = kind === "sleep" ? "sleep" : "wait for the event";
  if (time === undefined) return what;
  if (time instanceof Date) return `${what} until ${time.toISOString()}`;
  const lead = kind === "sleep" ? what : `${what}, within`;
  if (typeof time === "function") return `${lead} ${textOf(time)}`;
  if (typeof time === "number") return `${lead} ${time} ms`;
  const parts = Object.entries(time).flatMap(([unit, count]) =>
    count === undefined ? [] : `${count} ${count === 1 ? unit.slice(0, -1) : unit}`,
  );
  return `${lead} ${parts.join(" ")}`;
}

const LONGEST_CONDITION = 60;

/** An arrow function's parameters, which may be destructured, and its arrow. */
const PARAMETERS = /^(?:async\s*)?(?:[\p{ID_Continue}$]+|\((?:[^()]|\([^()]*\))*\))\s*=>/u;

/** A condition's key or name or, where it has only the name of its option, its source. */
function textOf(condition: string | ((...args: never[]) => unknown)): string {
  if (typeof condition === "string") return condition;
  if (!["", "if", "unless", "inputs", "within"].includes(condition.name)) return condition.name;
  const source = [...String(condition).replace(PARAMETERS, "").replace(/\s+/g, " ").trim()];

  return (
    source.slice(0, LONGEST_CONDITION).join("") + (source.length > LONGEST_CONDITION ? "…" : "")
  );
}

/** All but plain characters become entities. Mermaid obeys `direction TB` even inside quotes. */
function quoted(label: string): string {
  const unsafe = /[^\p{L}\p{N} .,()…]|(?<=direction) /gu;
  return `"${printable(label).replace(unsafe, (character) => `#${character.codePointAt(0)};`)}"`;
}
