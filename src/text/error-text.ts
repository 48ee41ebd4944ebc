import { describe, framesOf } from "../outcome/exception.js";
import { printable } from "./printable.js";

const MOST_CAUSES = 10;

/** Whatever was thrown and what caused it, as stack traces in which no message can add a line. */
export function errorText(thrown: unknown): string {
  return withCauses(thrown).map(stackOf).join("\ncaused by ");
}

/** An error, then its `cause` chain and the errors of any `AggregateError` in it, each once. */
export function withCauses(thrown: unknown): unknown[] {
  const all = new Set([thrown]);
  for (const each of all) {
    try {
      const { cause, name, errors } = each as AggregateError;
      for (const inner of [cause].concat(name === "AggregateError" ? errors : [])) {
        if (inner != null && all.size <= MOST_CAUSES) all.add(inner);
      }
    } catch {
      // Anything can be thrown, and what cannot be read has no causes to show.
    }
  }
  return [...all];
}

export function stackOf(thrown: unknown): string {
  const { name, message } = describe(thrown);
  return [`${name}: ${message}`, ...framesOf(thrown)].map(printable).join("\n");
}
