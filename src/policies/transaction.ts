import type { Services } from "../context/services.js";
import { isFailure, isResult } from "../outcome/result.js";
import {
  type Effect,
  type Enlistment,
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

export interface Transacted extends Subject {
  readonly fault: Error | undefined;
  readonly adapter: TransactionAdapter | undefined;
  readonly services: object;
  readonly enlistment: Enlistment;
  /** What it waits in line under, to open a savepoint. */
  readonly turnHolder: object;
  /** Whether `execute()` returned a `Result`. */
  readonly returnedResult: boolean;
  /** Whether its own fault spares the children that have finished, as a procedure's does. */
  readonly keepsWork: boolean;
  /** Ends the command `error`, because it broke a rule. Gives the fault to throw. */
  reject(reason: string): Error;
  /** Runs `effect` once the command has ended in success, before its closing hooks. */
  afterSuccess(effect: () => unknown): void;
  /** The last moment before an outermost transaction commits its work. A rejection rolls that back. */
  beforeCommit(holds: "all" | "part"): Promise<unknown> | undefined;
  /** Gives a function that rolls back what the command finishes from now on. */
  mark(): () => unknown;
}

/** Puts `execute()` in a transaction, or in a savepoint when one is open already. */
export function transactional({
  requireResult,
  isolation,
}: TransactionOptions): Policy<Transacted> {
  return async (subject, next) => {
    const effects = await transact(subject, isolation, async ({ outer }) => {
      await next();
      if (requireResult && !subject.verdict && !subject.returnedResult) throw plainValue(subject);
      if (!outer && !subject.verdict) await subject.beforeCommit("all");
      return !subject.verdict;
    });
    // Left until the outcome is final, so that a slow effect cannot time out what is committed.
    for (const effect of effects) subject.afterSuccess(effect.run);
  };
}

/** Protects the transaction that is open from work whose fault may go no further. */
export const savepoint: Policy<Transacted> = async (subject, next) => {
  await transact(subject, undefined, async () => {
    await next();
    return !subject.verdict || subject.keepsWork;
  });
};

/** `this.transaction(work)`. A fault that the command gets during the work rolls it back. */
export async function transactPart<Value>(
  subject: Transacted,
  work: (services: object) => Value,
  { requireResult, isolation }: TransactionOptions,
): Promise<Awaited<Value>> {
  const { enlistment, verdict: standing } = subject;
  const overlap = (): Error => subject.reject(`${subject.name} ran two transactions at once`);
  // One asked for during another's work is nested in it. At any other time it is a rival.
  if (enlistment.requested?.isWorking === false) throw overlap();

  let value: Awaited<Value> | undefined;
  const effects = await transact(subject, isolation, async (transaction) => {
    value = await work(subject.services);
    if (enlistment.requested !== transaction) throw overlap();
    await transaction.idle();
    if (subject.verdict !== standing) throw subject.fault;
    if (requireResult && !isResult(value)) throw plainValue(subject);
    if (!transaction.outer && !isFailure(value)) await subject.beforeCommit("part");
    return !isFailure(value);
  });
  for (const effect of effects) await effect.run();
  return value as Awaited<Value>;
}

function plainValue(subject: Transacted): Error {
  return subject.reject(
    `${subject.name} must return a Result, success() or failure(), from its transaction`,
  );
}

/** Gives the effects that are due now. It rejects with what the work threw, else the database. */
async function transact(
  subject: Transacted,
  isolation: Isolation | undefined,
  /** Resolves to whether its writes should be kept. */
  work: (transaction: Transaction) => Promise<boolean>,
): Promise<Effect[]> {
  const { name, adapter, enlistment } = subject;
  if (!adapter) {
    throw subject.reject(
      `${name} needs a transaction adapter: set one with configure({ transaction })`,
    );
  }
  const outer = enlistment.current;
  const held = outer?.isolation;
  if (held && isolation && ISOLATIONS.indexOf(held) < ISOLATIONS.indexOf(isolation)) {
    throw subject.reject(`${name} needs "${isolation}", but is in a "${held}" transaction`);
  }
  const transaction = new Transaction(outer, held ?? isolation);
  enlistment.request(transaction);

  const run = async (): Promise<Effect[]> => {
    let undo: (() => unknown) | undefined;
    let committed = false;
    try {
      if (outer?.lost) throw outer.lost.error;
      committed = await runThrough(adapter, subject, transaction, () => {
        enlistment.join(transaction);
        undo = subject.mark();
        return work(transaction);
      });
      return transaction.close(committed);
    } finally {
      if (!committed) transaction.close(false);
      // In a lost transaction, the undoing waits for the outermost to end.
      if (!committed && !outer?.lost) await undo?.();
    }
  };
  return outer ? outer.inTurn(subject.turnHolder, run) : run();
}

/** Hands the work to the adapter, trusting it with nothing but the database. */
async function runThrough(
  adapter: TransactionAdapter,
  subject: Transacted,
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
    const keeps = await work().finally(() => transaction.endWork());
    if (keeps && transaction.lost) throw transaction.lost.error;
    return keeps;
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
      // A level that the outer transaction was asked for has been checked already.
      ...(isolation && !outer?.isolation && { isolation }),
    });
  } catch (error) {
    const rolledBack = error === request || (error as Error | undefined)?.cause === request;
    if (error instanceof TransactionLost || (request && !rolledBack)) {
      outer?.lose(subject.verdict?.source === "exception" ? subject.verdict.thrown : error);
    }
    // A dead connection can end the adapter while the work is still running.
    if (!working || (await working.catch(() => false))) throw error;
    if (error !== request) subject.suppress("transaction", error);
  }
  if (!working) throw new TypeError("The transaction adapter did not run its work");
  return working;
}
