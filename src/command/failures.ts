import { holdsValues } from "../context/context.js";
import { Contract } from "../contract/contract.js";
import { isStandardSchema, type StandardSchema } from "../contract/standard-schema.js";
import { Hooks } from "../execution/hooks.js";
import type { Failures } from "../execution/plan.js";
import type { CommandType } from "./types.js";

/** The schema of the `metadata` of each reason. */
export type FailureTable = Readonly<Record<string, StandardSchema>>;

/** A reason with any metadata, a table of reasons and their schemas, or a class that has some. */
export type FailureEntry = string | FailureTable | CommandType;

/** The option `failures`. */
export type FailureDeclaration = FailureTable | readonly FailureEntry[];

export function isFailureDeclaration(value: unknown): boolean {
  return Array.isArray(value) ? [...value].every(isEntry) : isTable(value);
}

function isEntry(value: unknown): boolean {
  if (typeof value === "function") return value.prototype instanceof Hooks;
  return typeof value === "string" ? value !== "" : isTable(value);
}

function isTable(value: unknown): boolean {
  return holdsValues(value) && Object.values(value).every(isStandardSchema);
}

/** All the reasons in `entries`. `failuresOf` gives those of a class among them. */
export function gatherFailures(
  entries: readonly FailureEntry[],
  failuresOf: (type: CommandType) => Failures,
): Failures {
  const all = new Map<string, readonly (Contract | undefined)[]>();
  const add = (reason: string, contracts: readonly (Contract | undefined)[]): void => {
    all.set(reason, [...new Set([...(all.get(reason) ?? []), ...contracts])]);
  };
  for (const entry of entries) {
    if (typeof entry === "string") add(entry, [undefined]);
    else if (typeof entry === "function") {
      for (const [reason, contracts] of failuresOf(entry)) add(reason, contracts);
    } else {
      for (const [reason, schema] of Object.entries(entry as FailureTable)) {
        add(reason, [new Contract({ inputs: [schema], outputs: [] })]);
      }
    }
  }
  return all;
}
