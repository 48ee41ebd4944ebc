import { Command } from "../command/command.js";
import { kindOf } from "../context/context.js";
import { executionOf } from "../execution/execution.js";
import { printable } from "../text/printable.js";
import { commandTree } from "./command-tree.js";
import { fold } from "./fold.js";
import type { StepTree } from "./step-tree.js";

const COLOURS: Partial<Record<StepTree["state"] | "undone" | "faint", number>> = {
  success: 32,
  noop: 36,
  invalid: 33,
  failure: 31,
  error: 31,
  waiting: 34,
  undone: 35,
  faint: 2,
};

type Paint = (colour: keyof typeof COLOURS, text: string) => string;

/**
 * A command and its descendants, or what `job.inspect()` gives, one to a line, with a loop's like
 * successes on one. It is coloured when standard output is a terminal and `NO_COLOR` is not set,
 * unless `color` says otherwise.
 */
export function formatTree(
  command: Command | StepTree,
  options: { color?: boolean | undefined } = {},
): string {
  const coloured = options.color ?? wantsColour();
  const paint: Paint = (colour, text) =>
    coloured && COLOURS[colour] ? `\x1b[${COLOURS[colour]}m${text}\x1b[0m` : text;
  return linesOf(treeOf(command), paint).join("\n");
}

function treeOf(given: Command | StepTree): StepTree {
  if (given instanceof Command) return commandTree(executionOf(given));
  if (typeof given?.name === "string" && typeof given.state === "string") return given;
  throw new TypeError(
    `formatTree: expected a command, or what job.inspect() resolves to, got ${kindOf(given)}`,
  );
}

function wantsColour(): boolean {
  const { process } = globalThis;
  return Boolean(process?.stdout?.isTTY) && !process.env.NO_COLOR && process.env.TERM !== "dumb";
}

function linesOf(top: StepTree, paint: Paint): string[] {
  const eventful = eventfulIn(top);
  const likenessOf = (step: StepTree): string | undefined =>
    eventful.has(step)
      ? undefined
      : JSON.stringify([titleOf(step), stateOf(step), step.rollback, step.notes]);

  const lines: string[] = [];
  // A loop, since commands may nest deeper than calls can.
  const stack = [{ group: [top] as [StepTree, ...StepTree[]], lead: "", indent: "" }];
  for (let row = stack.pop(); row; row = stack.pop()) {
    const { group, lead, indent } = row;
    const [step] = group;
    const count = group.length > 1 ? ` ×${group.length}` : "";
    const title = printable(titleOf(step)) + count;
    if (step.state === "skipped") {
      lines.push(lead + paint("faint", `${title}  skipped`));
      continue;
    }

    const runtime = group.reduce((sum, each) => sum + (each.runtime ?? NaN), 0);
    lines.push(`${lead}${title}  ${factsOf(step, runtime, paint)}`);
    const below = count ? [] : fold(step.steps ?? [], likenessOf);
    for (const note of notesOf(step)) {
      lines.push(`${indent}${below.length > 0 ? "│" : " "}  ${paint("faint", printable(note))}`);
    }
    for (const [fromLast, group] of below.reverse().entries()) {
      const [first, rest] = fromLast > 0 ? ["├─ ", "│  "] : ["└─ ", "   "];
      stack.push({ group, lead: indent + first, indent: indent + rest });
    }
  }
  return lines;
}

const UNEVENTFUL: readonly StepTree["state"][] = ["success", "skipped", "waiting"];

/** The commands that are never folded: the line would hide a fault, or a descendant's note or wait. */
function eventfulIn(top: StepTree): Set<StepTree> {
  const all = [top];
  for (const { steps = [] } of all) for (const step of steps) all.push(step);

  const eventful = new Set<StepTree>();
  const mustShow = (step: StepTree): boolean =>
    eventful.has(step) || step.notes !== undefined || step.state === "waiting";
  for (const each of all.reverse()) {
    const { state, suppressed, failedAttempts, steps } = each;
    if (!UNEVENTFUL.includes(state) || suppressed || failedAttempts || steps?.some(mustShow))
      eventful.add(each);
  }
  return eventful;
}

function titleOf({ name, wait }: StepTree): string {
  return wait ? `${name} (${wait})` : name;
}

/** A time is given to the second, so that the waits of a loop are alike. */
function stateOf({ state, reason, until }: StepTree): string {
  if (until !== undefined) return `${state} until ${until.replace(/\.\d+Z$/, "Z")}`;
  if (state === "cutOff") return "cut off";
  return reason === undefined || reason === state ? state : `${state}: ${reason}`;
}

function factsOf(step: StepTree, runtime: number, paint: Paint): string {
  const { state, failedAttempts, rollback } = step;
  const parts = [
    paint(state, printable(stateOf(step))),
    failedAttempts && `${failedAttempts.length + 1} attempts`,
    rollback === "done" && paint("undone", "rolled back"),
    rollback === "failed" && paint("error", "rollback failed"),
    !Number.isNaN(runtime) && paint("faint", `${runtime.toFixed(2)} ms`),
  ];
  return parts.filter(Boolean).join("  ");
}

function notesOf({
  problem,
  failedAttempts = [],
  notes = [],
  suppressed = [],
}: StepTree): string[] {
  return [
    ...(problem === undefined ? [] : [problem]),
    ...failedAttempts.map((reason, at) => `attempt ${at + 1}: ${reason}`),
    ...notes,
    ...suppressed.map((each) => `suppressed ${each}`),
  ];
}
