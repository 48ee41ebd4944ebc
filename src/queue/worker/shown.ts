import { printable } from "../../text/printable.js";

const LONGEST_REASON = 1000;
const LONGEST_STACK = 10_000;

/** A reason and stack that any server stores, and any terminal prints. */
export function shown(reason: string, stack = ""): { reason: string; stack: string } {
  return {
    reason: printable(reason.slice(0, LONGEST_REASON)),
    stack: stack.slice(0, LONGEST_STACK).split("\n").map(printable).join("\n"),
  };
}
