import type { Services } from "../context/services.js";
import { isFailure, isResult } from "../outcome/result.js";
import {
  type Effect,
  ISOLATIONS,
  type Isolation,
  Transaction,
  type TransactionAdapter,
  TransactionLost,
} from "./open-transaction.js";
import type { Policy, Subject } from "./policy.js";

export interface TransactionOptions {
  /** Rolls back and ends `error` unless the work returns `success()` or `failure()`. */
  requireResult?: boolean | undefined;
  /** Default: the database's. A level that cannot be had ends the command `error`. */
  isolation?: Isolation | undefined;
}

/** Puts `execute()` in a transaction, or in a savepoint when one is open already. */
export function transactional({ requireResult, isolation }: TransactionOptions): Policy {
  return async (subject, next) => {
    const effects = await transact(subject, isolation, async () => {
      await next();
      if (requireResult && !subject.verdict && !subject.returnedResult) throw plainValue(subject);
      return !subject.verdict;
    });
    // Left until the outcome is final, so that a slow effect cannot time out what is committed.
    for (const effect of effects) subject.afterSuccess(effect.run);
  };
}

/** Protects the open transaction, if there is one, from work whose fault may go no further. */
export const savepoint: Policy = async (subject, next) => {
  if (!subject.transaction) return next();
  await transact(subject, undefined, async () => {
    await next();
    return !subject.verdict || subject.keepsWork;
  });
};

/** `this.transaction(work)`. A fault that the command gets during the work rolls it back. */
export async function transactPart<Value>(
  subject: Subject,
  work: (services: object) => Value,
  { requireResult, isolation }: TransactionOptions,
): Promise<Awaited<Value>> {
  const overlap = (): Error => subject.reject(`${subject.name} ran two transactions at once`);
  // One asked for during another's work is nested in it. At any other time it is a rival.
  if (subject.requested && subject.requested.phase !== "working") throw overlap();

  const standing = subject.verdict;
  let value: Awaited<Value> | undefined;
  const effects = await transact(subject, isolation, async (transaction) => {
    value = await work(subject.services);
    if (subject.requested !== transaction) throw overlap();
    await transaction.idle();
    if (subject.verdict !== standing) throw subject.command.fault;
    if (requireResult && !isResult(value)) throw plainValue(subject);
    return !isFailure(value);
  });
  for (const effect of effects) await effect.run();
  return value as Awaited<Value>;
}

function plainValue(subject: Subject): Error {
  return subject.reject(
    `${subject.name} must return a Result, success() or failure(), from its transaction`,
  );
}

/** Resolves to whether its writes should be kept. */
type Work = (transaction: Transaction) => Promise<boolean>;

/** Gives the effects that are due now. It rejects with what the work threw, else the database. */
async function transact(
  subject: Subject,
  isolation: Isolation | undefined,
  work: Work,
): Promise<Effect[]> {
  const { adapter, transaction: outer } = subject;
  if (!adapter) {
    throw subject.reject(
      `${subject.name} needs a transaction adapter: set one with configure({ transaction })`,
    );
  }
  if (outer?.lost) throw outer.lost.error;
  const held = outer?.isolation;
  if (held && isolation && ISOLATIONS.indexOf(held) < ISOLATIONS.indexOf(isolation)) {
    throw subject.reject(`${subject.name} needs "${isolation}", but is in a "${held}" transaction`);
  }
  const transaction = new Transaction(outer, held ?? isolation);
  subject.requested = transaction;
  const run = (): Promise<Effect[]> => runAndFollowUp(subject, adapter, transaction, work);
  return outer ? outer.inTurn(subject.turnHolder, run) : run();
}

async function runAndFollowUp(
  subject: Subject,
  adapter: TransactionAdapter,
  transaction: Transaction,
  work: Work,
): Promise<Effect[]> {
  let start: number | undefined;
  try {
    const committed = await runThrough(adapter, subject, transaction, () => {
      subject.transaction = transaction;
      start = subject.mark();
      return work(transaction);
    });
    transaction.phase = committed ? "committed" : "rolledBack";
  } catch (error) {
    transaction.phase = "rolledBack";
    throw error;
  } finally {
    if (transaction.phase === "rolledBack" && start !== undefined && !transaction.outer?.lost)
      await subject.undo(start);
  }

  const { phase, outer, effects } = transaction;
  if (phase !== "committed") return [];
  if (!outer) return effects.filter((effect) => effect.isKept());
  for (const effect of effects) outer.effects.push(effect);
  return [];
}

/** Hands the work to the adapter, trusting it with nothing but the database. */
async function runThrough(
  adapter: TransactionAdapter,
  subject: Subject,
  transaction: Transaction,
  work: () => Promise<boolean>,
): Promise<boolean> {
  const { outer, isolation } = transaction;
  let working: Promise<boolean> | undefined;
  let request: Error | undefined;

  const enter = async (replacements: object): Promise<boolean> => {
    // Never at once: a rival asked for in the same breath must find this one still opening.
    await undefined;
    transaction.begin(replacements);
    try {
      const keeps = await work();
      if (keeps && transaction.lost) throw transaction.lost.error;
      return keeps;
    } finally {
      transaction.phase = "ending";
      await transaction.idle();
    }
  };
  const offered = async (replacements: object): Promise<void> => {
    if (working) throw new TypeError("The transaction adapter ran its work twice");
    working = enter(replacements);
    if (await working.catch(() => false)) return;
    request = new Error(`${subject.name} is rolling back`);
    throw request;
  };

  try {
    await adapter(subject.services as Services, offered, {
      nested: outer !== undefined,
      ...(isolation && !outer?.isolation && { isolation }),
    });
  } catch (error) {
    if (error instanceof TransactionLost || (request && error !== request)) {
      outer?.lose(subject.verdict?.source === "exception" ? subject.verdict.thrown : error);
    }
    // A dead connection can end the adapter while the work is still running.
    if (!working || (await working.catch(() => false))) throw error;
    if (error !== request) subject.suppress("transaction", error);
  }
  if (!working) throw new TypeError("The transaction adapter did not run its work");
  return working;
}
