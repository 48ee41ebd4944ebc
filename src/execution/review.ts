import { copyOf } from "../context/context.js";
import type { Contract } from "../contract/contract.js";
import { Errors, summarize } from "../contract/errors.js";
import type { Issue } from "../contract/standard-schema.js";
import type { Verdict } from "../outcome/verdict.js";
import type { Execution } from "./execution.js";
import { caught, defect, suppress } from "./faults.js";
import { type Pending, perform } from "./pending.js";
import type { FaultOptions } from "./scope.js";

/**
 * Asks what could not be asked at the moment of a fault, because the answer may be async: whether
 * an exception is rethrown, and whether a declared failure has the metadata that it should.
 */
export function review(execution: Execution): Pending {
  const { verdict } = execution.outcome;
  if (!verdict) return undefined;
  if (verdict.source === "exception") {
    const first = verdict.adopted ? execution.place.parent : execution;
    return verdict.rethrow ? undefined : askRethrow(execution, verdict, first);
  }
  const isOwnWord = verdict.origin === execution || verdict.adopted;
  if (verdict.status !== "failure" || verdict.declared || !isOwnWord) return undefined;
  const { plan, place } = verdict.origin as Execution;
  const contracts =
    plan.failures().get(verdict.reason) ??
    place.placement.standsFor?.failures().get(verdict.reason);
  return contracts && checkMetadata(execution, verdict, contracts);
}

/** Asks the option `rethrow` of `first`, and of each command above it, until one matches. */
function askRethrow(execution: Execution, verdict: Verdict, first: Execution | undefined): Pending {
  let asked = first;
  while (asked && !rethrowOf(asked)) asked = asked.place.parent;
  if (!asked) return void verdict.decideRethrow("never");

  const rethrow = rethrowOf(asked);
  const decide = (owner: Execution, matches: unknown): Pending =>
    matches
      ? void verdict.decideRethrow(owner === execution ? "here" : "above")
      : askRethrow(execution, verdict, owner.place.parent);
  return perform(
    asked,
    () => (typeof rethrow === "function" ? rethrow(verdict.thrown) : rethrow),
    decide,
    (owner, error) => {
      suppress(owner, "execute", error);
      return decide(owner, false);
    },
  );
}

function rethrowOf({ plan, scope }: Execution): FaultOptions["rethrow"] {
  return plan.rethrow ?? scope.settings.rethrow;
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
    outcome.retract();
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
