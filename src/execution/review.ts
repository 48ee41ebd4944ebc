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
  if (verdict.status !== "failure") return undefined;
  const { plan, place } = verdict.origin as Execution;
  const contracts =
    plan.failures().get(verdict.reason) ??
    place.placement.standsFor?.failures().get(verdict.reason);
  if (verdict.declared) return checkFit(execution, verdict, contracts ?? [undefined]);
  const isOwnWord = verdict.origin === execution || verdict.adopted;
  return isOwnWord && contracts ? checkMetadata(execution, verdict, contracts) : undefined;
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

type Contracts = readonly (Contract | undefined)[];

async function checkMetadata(
  execution: Execution,
  verdict: Verdict,
  contracts: Contracts,
): Promise<void> {
  const { outcome } = execution;
  try {
    const issues = await declareBy(verdict, contracts);
    const what = `the metadata of its failure ${JSON.stringify(verdict.reason)}`;
    if (issues) outcome.overrule(broke(execution, what, issues));
    else await checkFit(execution, verdict, contracts);
  } catch (thrown) {
    outcome.retract();
    caught(execution, thrown);
  }
}

/** A descendant's failure, which has `met` one contract, may share its reason with another of ours. */
function checkFit(execution: Execution, verdict: Verdict, met: Contracts): Pending {
  const own = execution.plan.failures().get(verdict.reason);
  const isOwn = (each: Contract | undefined): boolean =>
    !own || own.some((one) => !one || one.terms.inputs[0] === each?.terms.inputs[0]);
  if (!own || met.every(isOwn)) return undefined;
  const disown = (): void => verdict.disown();
  return declareBy(verdict, own).then((issues) => issues && disown(), disown);
}

/** Declares the failure by the first contract that its metadata meets. With none, gives why. */
async function declareBy(
  verdict: Verdict,
  contracts: Contracts,
): Promise<readonly Issue[] | undefined> {
  const metadata = verdict.said ?? verdict.metadata;
  let issues: readonly Issue[] | undefined;
  for (const contract of contracts) {
    if (!contract) return void verdict.declare();
    const parsed = await contract.parseInput(copyOf(metadata ?? {}), false);
    if (!parsed.issues) return void verdict.declare({ ...(parsed.value as object) });
    issues = parsed.issues;
  }
  return issues;
}

/** The verdict on a command that has not kept a promise of its own. */
export function broke(execution: Execution, what: string, issues: readonly Issue[]): Verdict {
  const errors = new Errors();
  errors.merge(issues);
  const reason = `${execution.plan.name} broke ${what}: ${summarize(errors)}`;
  return defect(execution, reason, errors.messages);
}
