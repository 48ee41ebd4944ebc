import { copyOf } from "../context/context.js";
import type { Contract } from "../contract/contract.js";
import { Errors, summarize } from "../contract/errors.js";
import type { Issue } from "../contract/standard-schema.js";
import type { Rethrow, Verdict } from "../outcome/verdict.js";
import type { Execution } from "./execution.js";
import { caught, defect, suppress } from "./faults.js";
import type { Pending } from "./pending.js";

/**
 * Asks what could not be asked at the moment of a fault, because the answer may be async: whether
 * an exception is rethrown, and whether a declared failure has the metadata that it should.
 */
export function review(execution: Execution): Pending {
  const { outcome, plan, place } = execution;
  const { verdict } = outcome;
  if (!verdict) return undefined;
  if (verdict.source === "exception") {
    return verdict.rethrow
      ? undefined
      : rethrowOf(execution, verdict).then((answer) => verdict.decideRethrow(answer));
  }
  if (verdict.status !== "failure" || verdict.origin !== execution || verdict.declared)
    return undefined;
  const contracts =
    plan.failures().get(verdict.reason) ??
    place.placement.standsFor?.failures().get(verdict.reason);
  return contracts && checkMetadata(execution, verdict, contracts);
}

async function rethrowOf(execution: Execution, { thrown, adopted }: Verdict): Promise<Rethrow> {
  for (let each = adopted ? execution.place.parent : execution; each; each = each.place.parent) {
    const rethrow = each.plan.rethrow ?? each.scope.settings.rethrow;
    try {
      const matches = typeof rethrow === "function" ? await rethrow(thrown) : rethrow;
      if (matches) return each === execution ? "here" : "above";
    } catch (error) {
      suppress(each, "execute", error);
    }
  }
  return "never";
}

async function checkMetadata(
  execution: Execution,
  verdict: Verdict,
  contracts: readonly (Contract | undefined)[],
): Promise<void> {
  const { outcome } = execution;
  const { reason, metadata } = verdict;
  let issues: readonly Issue[] = [];
  try {
    for (const contract of contracts) {
      if (!contract) return verdict.declare(metadata);
      const parsed = await contract.parseInput(copyOf(metadata ?? {}), false);
      if (!parsed.issues) return verdict.declare({ ...metadata, ...(parsed.value as object) });
      issues = parsed.issues;
    }
  } catch (thrown) {
    outcome.overrule(undefined);
    return caught(execution, thrown);
  }
  outcome.overrule(
    broke(execution, `the metadata of its failure ${JSON.stringify(reason)}`, issues),
  );
}

/** The verdict on a command that has not kept a promise of its own. */
export function broke(execution: Execution, what: string, issues: readonly Issue[]): Verdict {
  const errors = new Errors();
  errors.merge(issues);
  const reason = `${execution.plan.name} broke ${what}: ${summarize(errors)}`;
  return defect(execution, reason, errors.messages);
}
