import type { Command } from "../command/command.js";
import { nameOf } from "../command/definition.js";
import { type Execution, executionOf, withDescendants } from "../execution/execution.js";
import { remarksOf } from "../execution/report.js";
import { reasonFor } from "../outcome/exception.js";
import { printable } from "../text/printable.js";
import { fold } from "./fold.js";

const COLOURS = {
  success: 32,
  noop: 36,
  invalid: 33,
  failure: 31,
  error: 31,
  undone: 35,
  faint: 2,
};

type Paint = (colour: keyof typeof COLOURS, text: string) => string;

/**
 * A command and its descendants, one to a line, with a loop's like successes on one. It is coloured
 * when standard output is a terminal and `NO_COLOR` is not set, unless `color` says otherwise.
 */
export function formatTree(
  command: Command,
  options: { color?: boolean | undefined } = {},
): string {
  const coloured = options.color ?? wantsColour();
  const paint: Paint = (colour, text) =>
    coloured ? `\x1b[${COLOURS[colour]}m${text}\x1b[0m` : text;
  return linesOf(executionOf(command), paint).join("\n");
}

function wantsColour(): boolean {
  const { process } = globalThis;
  return Boolean(process?.stdout?.isTTY) && !process.env.NO_COLOR && process.env.TERM !== "dumb";
}

/** A command, or the name of a step that was skipped. */
type Entry = Execution | string;

function linesOf(top: Execution, paint: Paint): string[] {
  const eventful = eventfulIn(top);
  const kindOf = (entry: Entry): string | undefined => {
    if (typeof entry === "string") return entry;
    if (eventful.has(entry)) return undefined;
    return JSON.stringify([
      entry.plan.name,
      remarksOf(entry).reason,
      entry.undo.work,
      notesOf(entry),
    ]);
  };

  const lines: string[] = [];
  // A loop, since commands may nest deeper than calls can.
  const stack = [{ group: [top] as [Entry, ...Entry[]], lead: "", indent: "" }];
  for (let row = stack.pop(); row; row = stack.pop()) {
    const { group, lead, indent } = row;
    const [entry] = group;
    const count = group.length > 1 ? ` ×${group.length}` : "";
    if (typeof entry === "string") {
      lines.push(lead + paint("faint", `${printable(entry)}${count}  skipped`));
      continue;
    }

    const runtime = (group as Execution[]).reduce(
      (sum, each) => sum + (each.outcome.runtime ?? NaN),
      0,
    );
    lines.push(`${lead}${printable(entry.plan.name)}${count}  ${factsOf(entry, runtime, paint)}`);
    const below = count ? [] : fold(entriesOf(entry), kindOf);
    for (const note of notesOf(entry)) {
      lines.push(`${indent}${below.length > 0 ? "│" : " "}  ${paint("faint", printable(note))}`);
    }
    for (const [fromLast, group] of below.reverse().entries()) {
      const [first, rest] = fromLast > 0 ? ["├─ ", "│  "] : ["└─ ", "   "];
      stack.push({ group, lead: indent + first, indent: indent + rest });
    }
  }
  return lines;
}

/** The commands that are never folded: the line would hide a fault, or a descendant's note. */
function eventfulIn(top: Execution): Set<Execution | undefined> {
  const eventful = new Set<Execution | undefined>();
  for (const each of withDescendants(top).reverse()) {
    const { outcome, attempt, place } = each;
    if (outcome.state !== "complete" || outcome.suppressed || attempt.number > 1)
      eventful.add(each);
    if (eventful.has(each) || outcome.comments) eventful.add(place.parent);
  }
  return eventful;
}

function entriesOf({ place, attempt }: Execution): Entry[] {
  // A skipped step comes before the child that started next.
  const skipped = (attempt.skipped ?? []).map(({ type, after }) => ({
    at: after,
    entry: nameOf(type),
  }));
  const started = place.children.map((entry, at) => ({ at, entry }));
  return [...skipped, ...started]
    .sort((first, second) => first.at - second.at)
    .map(({ entry }) => entry);
}

function factsOf(execution: Execution, runtime: number, paint: Paint): string {
  const { attempt, undo } = execution;
  const { state, status, verdict, isFinal } = execution.outcome;
  const { reason } = remarksOf(execution);
  const outcome =
    reason === undefined || reason === status ? status : `${status}: ${printable(reason)}`;
  const parts = [
    verdict?.source === "pause" ? "paused" : isFinal ? paint(status, outcome) : state,
    attempt.number > 1 && `${attempt.number} attempts`,
    undo.work === "undone" && paint("undone", "rolled back"),
    undo.work === "stuck" && paint("error", "rollback failed"),
    !Number.isNaN(runtime) && paint("faint", `${runtime.toFixed(2)} ms`),
  ];
  return parts.filter(Boolean).join("  ");
}

function notesOf({ attempt, outcome, command }: Execution): string[] {
  return [
    ...attempt.earlier.map((reason, at) => `attempt ${at + 1}: ${reason}`),
    ...(outcome.comments ?? []).map(({ level, text }) => `${level}: ${text}`),
    ...(outcome.suppressed ?? [])
      .filter((each) => each.command === command)
      .map(({ phase, error }) => `suppressed in ${phase}: ${reasonFor(error)}`),
  ];
}
