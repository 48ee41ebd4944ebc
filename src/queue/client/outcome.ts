import { planOf } from "../../command/definition.js";
import { match } from "../../command/match.js";
import { copyOf } from "../../context/context.js";
import type { Summary } from "../../outcome/status.js";
import { type Catalogue, unpack } from "../checkpoint/index.js";

/** What `job.outcome()` gives. Its `match` is not enumerable, so it is data to all that copy or compare it. */
export async function openOutcome(packed: string, catalogue?: Catalogue): Promise<object> {
  const { declared, ...stored } = unpack(packed) as Summary & { declared?: boolean };
  const { command, status, reason = "" } = stored;
  const isAsDeclared =
    status === "failure" && (declared ?? (await meetsDeclaration(stored, catalogue)));
  const outcome = { result: undefined, ...stored };
  return Object.defineProperty(outcome, "match", {
    value: (cases: object) => match(outcome, command, cases, { status, reason, isAsDeclared }),
  });
}

/** Earlier releases did not store whether a failure was declared, so the job's class is asked. */
async function meetsDeclaration(
  { command, reason = "", metadata = {} }: Summary,
  catalogue: Catalogue | undefined,
): Promise<boolean> {
  const type = catalogue?.listed(command);
  for (const contract of (type && planOf(type).failures().get(reason)) ?? []) {
    try {
      if (!(await contract?.parseInput(copyOf(metadata), false))?.issues) return true;
    } catch {
      // A schema that throws has not been met.
    }
  }
  return false;
}
