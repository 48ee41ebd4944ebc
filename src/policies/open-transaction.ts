import { layer, type Services } from "../context/services.js";

/** Weakest first. */
export const ISOLATIONS = ["read committed", "repeatable read", "serializable"] as const;

export type Isolation = (typeof ISOLATIONS)[number];

/**
 * Opens a transaction, or a savepoint when `nested`, and awaits `work` with the services that
 * stand for it. It commits if that resolves; it rolls back and rejects if that rejects.
 */
export type TransactionAdapter = (
  services: Services,
  work: (replacements: Partial<Services>) => Promise<unknown>,
  options: { nested: boolean; isolation?: Isolation | undefined },
) => Promise<unknown>;

/** What an adapter rejects with when it cannot roll back to its savepoint. */
export class TransactionLost extends Error {
  constructor(cause?: unknown) {
    super("The transaction is lost: it could not roll back to a savepoint", { cause });
  }
}

/** What waits for the outermost commit. */
export interface Effect {
  /** Whether the work that asked for it still stands. */
  isKept(): boolean;
  /** It never rejects. */
  run(): Promise<unknown>;
}

/** The state of one transaction or savepoint, shared by the commands inside it. */
export class Transaction {
  phase: "opening" | "working" | "ending" | "committed" | "rolledBack" = "opening";
  readonly effects: Effect[] = [];
  #replacements: object = {};
  readonly #services = new Map<object | undefined, object>();
  readonly #turns = new Map<object, Promise<unknown>>();

  #lost: { readonly error: unknown } | undefined;

  constructor(
    readonly outer: Transaction | undefined,
    readonly isolation: Isolation | undefined,
  ) {}

  /** Set once a savepoint is lost. Nothing more may run in the transaction, and it cannot commit. */
  get lost(): { readonly error: unknown } | undefined {
    return this.outer ? this.outer.lost : this.#lost;
  }

  lose(error: unknown): void {
    if (this.outer) this.outer.lose(error);
    else this.#lost ??= { error };
  }

  get isClosed(): boolean {
    return this.phase === "committed" || this.phase === "rolledBack";
  }

  /** Whether the database has dropped what was written here. */
  get isUndone(): boolean {
    return this.phase === "rolledBack" || (this.outer?.isUndone ?? false);
  }

  begin(replacements: object): void {
    this.#replacements = this.outer
      ? { ...this.outer.#replacements, ...replacements }
      : replacements;
    this.phase = "working";
  }

  /** The services as they are inside. */
  servicesOver(outside: object | undefined): object {
    const services = this.#services.get(outside) ?? layer(outside, this.#replacements);
    this.#services.set(outside, services);
    return services;
  }

  /** Runs the tasks of one parent one after another: savepoints on one connection must nest. */
  inTurn<Value>(parent: object, task: () => Promise<Value>): Promise<Value> {
    const mine = (this.#turns.get(parent) ?? Promise.resolve()).then(task);
    const pass = (): void => {
      if (this.#turns.get(parent) === passed) this.#turns.delete(parent);
    };
    const passed = mine.then(pass, pass);
    this.#turns.set(parent, passed);
    return mine;
  }

  /** Resolves when every task has had its turn. */
  async idle(): Promise<void> {
    while (this.#turns.size > 0) await Promise.all(this.#turns.values());
  }
}

/** `transaction`, or the nearest one around it that is not closed. */
export function unclosed(transaction: Transaction | undefined): Transaction | undefined {
  return transaction?.isClosed ? unclosed(transaction.outer) : transaction;
}
