import { layer, type Services } from "../context/services.js";

/** Weakest first. */
export const ISOLATIONS = ["read committed", "repeatable read", "serializable"] as const;

/** An isolation level: `"read committed"`, `"repeatable read"` or `"serializable"`. */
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

/** For an adapter that follows a transaction's code: how to run code that is no part of it. */
export const exits = new WeakMap<TransactionAdapter, <Value>(work: () => Value) => Value>();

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
  /** Whether another process would make up for it, were it lost. */
  readonly isRecoverable?: boolean;
  /** It never rejects. */
  run(): Promise<unknown>;
}

/** The state of one transaction or savepoint, shared by the commands inside it. */
export class Transaction {
  #phase: "opening" | "working" | "ending" | "committed" | "rolledBack" = "opening";
  #lost: { readonly error: unknown } | undefined;
  #replacements: object = {};
  readonly #top: Transaction;
  readonly #effects: Effect[] = [];
  readonly #services = new Map<object | undefined, object>();
  readonly #turns = new Map<object, Promise<unknown>>();

  constructor(
    readonly outer: Transaction | undefined,
    /** The level that it, or one around it, was asked to have. */
    readonly isolation: Isolation | undefined,
  ) {
    this.#top = outer ? outer.#top : this;
  }

  /** `transaction`, or the nearest one around it that is not closed. */
  static unclosed(transaction: Transaction | undefined): Transaction | undefined {
    let each = transaction;
    while (each && (each.#phase === "committed" || each.#phase === "rolledBack")) each = each.outer;
    return each;
  }

  get isWorking(): boolean {
    return this.#phase === "working";
  }

  /** Whether the database has dropped what was written here. */
  get isUndone(): boolean {
    let each: Transaction | undefined = this;
    while (each && each.#phase !== "rolledBack") each = each.outer;
    return each !== undefined;
  }

  /** Whether what was written here would outlast this process. */
  get isDurable(): boolean {
    return this.#top.#phase === "committed" && !this.isUndone;
  }

  /** Set once a savepoint is lost. Nothing more may run in the transaction, and it cannot commit. */
  get lost(): { readonly error: unknown } | undefined {
    return this.#top.#lost;
  }

  get hasEffects(): boolean {
    return this.#effects.some((effect) => !effect.isRecoverable);
  }

  lose(error: unknown): void {
    this.#top.#lost ??= { error };
  }

  begin(replacements: object): void {
    this.#replacements = this.outer
      ? { ...this.outer.#replacements, ...replacements }
      : replacements;
    this.#phase = "working";
  }

  /** Ends its work. It resolves when every task has had its turn. */
  endWork(): Promise<void> {
    this.#phase = "ending";
    return this.idle();
  }

  /** Gives the effects that are due now. Those of a savepoint pass to the transaction around it. */
  close(committed: boolean): Effect[] {
    this.#phase = committed ? "committed" : "rolledBack";
    if (!committed) return [];
    if (!this.outer) return this.#effects.filter((effect) => effect.isKept());
    for (const effect of this.#effects) this.outer.afterCommit(effect);
    return [];
  }

  afterCommit(effect: Effect): void {
    this.#effects.push(effect);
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

/** Where one command stands among transactions. */
export class Enlistment {
  #joined: Transaction | undefined;
  #requested: Transaction | undefined;

  /** `inherited` is the one that was open around the command when it started. */
  constructor(readonly inherited?: Transaction) {
    this.#joined = inherited;
  }

  /** The innermost transaction that is open around the command. */
  get current(): Transaction | undefined {
    return Transaction.unclosed(this.#joined);
  }

  /** The innermost one that the command has asked for and that is not closed: maybe not yet open. */
  get requested(): Transaction | undefined {
    return Transaction.unclosed(this.#requested);
  }

  request(transaction: Transaction): void {
    this.#requested = transaction;
  }

  join(transaction: Transaction): void {
    this.#joined = transaction;
  }
}
