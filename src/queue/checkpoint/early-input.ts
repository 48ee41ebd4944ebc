import type { SharedContext, Values } from "../../context/context.js";
import { Contract, type Terms } from "../../contract/contract.js";
import { armsOf, firstKeyOf } from "../../contract/shape.js";
import type { Issue } from "../../contract/standard-schema.js";

type Reader = NonNullable<Terms["requiredIf"]>[string];

/** What one check has left to the worker. */
interface Deferred {
  /** The keys of `from` that have no value yet. */
  readonly keys: Set<unknown>;
  /** Whether a function threw of its own accord. */
  hasThrown: boolean;
}

/** How zod, ArkType and Valibot mark an issue from a user's function, which may read any key. */
const CUSTOM = /^(custom|predicate|(partial_|raw_)?check|raw_transform)$/;

const earlyContracts = new WeakMap<Contract, Contract>();

/**
 * The issues of an input that are certain before a worker has the job. A function of `from` or
 * `requiredIf` that uses the command is left to the worker, with all that may depend on its value.
 */
export async function earlyIssues(
  contract: Contract,
  context: SharedContext,
): Promise<readonly Issue[]> {
  const early = earlyContracts.get(contract) ?? withoutCommand(contract.terms);
  earlyContracts.set(contract, early);
  const deferred: Deferred = { keys: new Set(), hasThrown: false };
  try {
    const { issues = [] } = await early.parseInput(context, false, deferred);
    if (deferred.keys.size === 0) return issues;
    if (!contract.terms.inputs.every(checksKeysApart)) return [];
    return issues.filter((issue) => {
      const { code, type } = issue as Issue & Values;
      const key = firstKeyOf(issue);
      if (key === undefined) return code === "unrecognized_keys";
      return !deferred.keys.has(key) && !CUSTOM.test(String(code ?? type));
    });
  } catch (error) {
    // A schema's own function may have thrown for want of a value.
    if (deferred.keys.size > 0 && !deferred.hasThrown) return [];
    throw error;
  }
}

/** In a union, or behind a function, one key's value may decide what another must be. */
function checksKeysApart(schema: Terms["inputs"][number]): boolean {
  const [arm, another] = armsOf(schema);
  return !another && !arm?.isPrepared && arm?.others !== "unknown";
}

/** A contract whose functions take a `Deferred` in place of the command. */
function withoutCommand(terms: Terms): Contract {
  const from = Object.entries(terms.from ?? {}).map(([key, source]) => [
    key,
    typeof source === "string" ? source : deferring(source, key),
  ]);
  const requiredIf = Object.entries(terms.requiredIf ?? {}).map(([key, isRequired]) => [
    key,
    deferring(isRequired),
  ]);
  return new Contract({
    ...terms,
    from: Object.fromEntries(from),
    requiredIf: Object.fromEntries(requiredIf),
  });
}

/** Stops `read` where it first uses the command. It then gives nothing, even if it caught that. */
function deferring(read: Reader, key?: string): Reader {
  return async (context, state) => {
    const deferred = state as Deferred;
    let isUsed = false;
    const stop = (): never => {
      isUsed = true;
      throw new Error("Only a worker has the command");
    };
    const command = new Proxy({}, new Proxy({}, { get: () => stop }));
    try {
      const value = await read(context, command);
      if (!isUsed) return value;
    } catch (error) {
      deferred.hasThrown ||= !isUsed;
      if (!isUsed) throw error;
    }
    if (key !== undefined) deferred.keys.add(key);
    return undefined;
  };
}
