import type { Command } from "../command/command.js";
import { nameOf } from "../command/definition.js";
import { type Execution, executionOf } from "../execution/execution.js";
import { remarksOf } from "../execution/report.js";
import { reasonFor } from "../outcome/exception.js";
import { printable } from "../text/printable.js";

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
 * A command and its descendants, one to a line. It is coloured when standard output is a terminal
 * and `NO_COLOR` is not set, unless `color` says otherwise.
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

function linesOf(execution: Execution, paint: Paint): string[] {
  const blocks = execution.place.children.map((child) => linesOf(child, paint));
  for (const { type, after } of execution.attempt.skipped?.toReversed() ?? []) {
    blocks.splice(after, 0, [paint("faint", `${printable(nameOf(type))}  skipped`)]);
  }
  const notes = notesOf(execution).map(
    (note) => `${blocks.length > 0 ? "│" : " "}  ${paint("faint", printable(note))}`,
  );
  const below = blocks.flatMap((block, at) => {
    const [first, rest] = at < blocks.length - 1 ? ["├─ ", "│  "] : ["└─ ", "   "];
    return block.map((line, row) => (row === 0 ? first : rest) + line);
  });
  return [headOf(execution, paint), ...notes, ...below];
}

function headOf(execution: Execution, paint: Paint): string {
  const { plan, attempt, undo } = execution;
  const { state, status, runtime, isFinal } = execution.outcome;
  const { reason } = remarksOf(execution);
  const outcome =
    reason === undefined || reason === status ? status : `${status}: ${printable(reason)}`;
  const parts = [
    printable(plan.name),
    isFinal ? paint(status, outcome) : state,
    attempt.number > 1 && `${attempt.number} attempts`,
    undo.work === "undone" && paint("undone", "rolled back"),
    undo.work === "stuck" && paint("error", "rollback failed"),
    runtime !== undefined && paint("faint", `${runtime.toFixed(2)} ms`),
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
