import type { Execution } from "./execution.js";

/** The command and those above it, itself first. */
export function lineOf(execution: Execution): Execution[] {
  const line: Execution[] = [];
  for (let each: Execution | undefined = execution; each; each = each.place.parent) line.push(each);
  return line;
}

/** A command and its descendants, each before its children. `enters` can leave a subtree out. */
export function withDescendants(
  top: Execution,
  enters: (execution: Execution) => boolean = () => true,
): Execution[] {
  const all: Execution[] = [];
  // A loop, since commands may nest deeper than calls can.
  for (let stack = [top], each = stack.pop(); each; each = stack.pop()) {
    if (!enters(each)) continue;
    all.push(each);
    for (const child of each.place.children.toReversed()) stack.push(child);
  }
  return all;
}
